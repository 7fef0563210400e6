package rule

import (
	"fmt"

	"ticketfs/vault"
)

// program is a rule that has been read, in either syntax.
type program struct {
	inputs  []assignment
	body    block
	outputs []string
}

type statement interface{ run(*machine) error }

type expression interface {
	evaluate(*machine) (value, error)
}

type (
	block []statement
	// located gives a statement's errors their line.
	located struct {
		statement
		line int
	}
	assignment struct {
		to   variable
		from expression
	}
	branch struct {
		condition       expression
		then, otherwise statement
	}
	loop struct {
		each variable
		over expression
		body statement
	}
	// chain is a classic rule's actions, each with the one that undoes it.
	chain struct{ actions, recoveries block }
	// guard fails a classic rule whose condition is false.
	guard struct{ condition expression }
)

type (
	literal struct{ value }
	// variable is a name with its star.
	variable string
	// template is a text in which variables are expanded.
	template  []expression
	operation struct {
		operator    string
		left, right expression
	}
	negation struct{ of expression }
	// cell is *row.COLUMN.
	cell struct {
		row    variable
		column string
	}
	call struct {
		name    string
		inputs  []expression
		outputs []variable
	}
)

// lineError is an error that names its line already.
type lineError struct {
	line  int
	cause error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.cause) }
func (e *lineError) Unwrap() error { return e.cause }

func invalidAt(line int, format string, args ...any) error {
	return &lineError{line, vault.Invalid.Errorf(format, args...)}
}

// newCall checks a call against what it calls.
func newCall(line int, name string, arguments []expression) (call, error) {
	s, exists := services[name]
	if !exists {
		return call{}, invalidAt(line, "there is no call %.60q", name)
	}
	if len(arguments) != s.inputs+s.outputs {
		return call{}, invalidAt(line, "%s takes %d arguments, and has %d", name, s.inputs+s.outputs, len(arguments))
	}
	c := call{name: name, inputs: arguments[:s.inputs]}
	for i, argument := range arguments[s.inputs:] {
		output, isVariable := argument.(variable)
		if !isVariable {
			return call{}, invalidAt(line, "argument %d of %s must be a *variable, for its result", s.inputs+i+1, name)
		}
		c.outputs = append(c.outputs, output)
	}
	return c, nil
}
