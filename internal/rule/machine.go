package rule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ticketfs/vault"
)

var (
	errSteps  = vault.Invalid.Errorf("the rule took more than %d steps", maxSteps)
	errMemory = vault.Invalid.Errorf("the rule needs more than %d MiB for its variables and output", maxMemory>>20)
	errString = vault.Invalid.Errorf("a string may have %d bytes", maxString)
)

// machine is one run of a rule.
type machine struct {
	ctx       context.Context
	view      *vault.View
	fullPaths bool
	// A rehearsal passes over changes to the vault, and notes that it has.
	rehearsing, skippedChange bool
	// queryFailed stands for a query's own limits.
	queryFailed bool

	variables      map[string]value
	stdout, stderr strings.Builder
	steps, memory  int
}

func (m *machine) run(p *program, overrides []Parameter) (Result, error) {
	for _, input := range overrides {
		name := input.variable()
		if !isWhole(variableName, name) {
			return Result{}, vault.Invalid.Errorf("%.60q cannot be an input's name", input.Name)
		}
		if err := m.set(variable(name), givenValue(input.Value)); err != nil {
			return Result{}, err
		}
	}
	for _, input := range p.inputs {
		if m.variables[string(input.to)] != nil {
			continue
		}
		if err := input.run(m); err != nil {
			return Result{}, fmt.Errorf("the input %s: %w", input.to, err)
		}
	}
	if err := p.body.run(m); err != nil {
		return Result{}, err
	}
	return m.result(p.outputs)
}

// result leaves out an output that the rule never set.
func (m *machine) result(outputs []string) (Result, error) {
	result := Result{Stdout: m.stdout.String(), Stderr: m.stderr.String()}
	for _, name := range outputs {
		if v := m.variables[name]; v != nil {
			if err := m.hold(v.size()); err != nil {
				return Result{}, err
			}
			result.Outputs = append(result.Outputs, Parameter{Name: name, Value: v.String()})
		}
	}
	return result, nil
}

func (m *machine) spend(steps int) error {
	if m.steps += steps; m.steps > maxSteps {
		return errSteps
	}
	return context.Cause(m.ctx)
}

// hold counts memory that is taken or, if negative, given back.
func (m *machine) hold(bytes int) error {
	if m.memory += bytes; m.memory > maxMemory {
		return errMemory
	}
	return nil
}

func (m *machine) set(name variable, v value) error {
	growth := v.size()
	if old := m.variables[string(name)]; old != nil {
		growth -= old.size()
	}
	m.variables[string(name)] = v
	return m.hold(growth)
}

// evaluate is the one way to an expression's value, so that none is free.
func (m *machine) evaluate(e expression) (value, error) {
	v, err := e.evaluate(m)
	if err != nil {
		return nil, err
	}
	if _, isTable := v.(table); isTable {
		return v, m.spend(1) // It is only handed on. See textOf.
	}
	return v, m.spend(1 + v.size()/bytesPerStep)
}

// textOf is the one way from a value to a string that a rule may work with.
func (m *machine) textOf(v value) (string, error) {
	if v.size() > maxString+valueOverhead {
		return "", errString
	}
	return v.String(), m.spend(v.size() / bytesPerStep)
}

func (m *machine) isTrue(e expression) (bool, error) {
	v, err := m.evaluate(e)
	if err != nil {
		return false, err
	}
	truth, isBoolean := v.(boolean)
	if !isBoolean {
		return false, wrongType(v, "true or false")
	}
	return bool(truth), nil
}

func (b block) run(m *machine) error {
	err := m.spend(1)
	for i := 0; err == nil && i < len(b); i++ {
		err = b[i].run(m)
	}
	return err
}

func (l located) run(m *machine) error {
	err := l.statement.run(m)
	if err == nil || errors.As(err, new(*lineError)) {
		return err
	}
	return &lineError{l.line, err}
}

func (a assignment) run(m *machine) error {
	v, err := m.evaluate(a.from)
	if err != nil {
		return err
	}
	return m.set(a.to, v)
}

func (b branch) run(m *machine) error {
	switch truth, err := m.isTrue(b.condition); {
	case err != nil:
		return err
	case truth:
		return b.then.run(m)
	}
	return b.otherwise.run(m)
}

// run leaves the variable as it found it, so that foreach(*rows) can be done twice.
func (l loop) run(m *machine) error {
	v, err := m.evaluate(l.over)
	if err != nil {
		return err
	}
	all, isTable := v.(table)
	if !isTable {
		return wrongType(v, "the answer to a query")
	}
	before := m.variables[string(l.each)]
	if before == nil {
		before = table{columns: all.columns}
	}
	// Both stay in memory whatever the body does to the variables.
	kept := all.size()
	if name, isVariable := l.over.(variable); !isVariable || name != l.each {
		kept += before.size()
	}
	err = cmp.Or(m.set(l.each, table{}), m.hold(kept))
	for i := 0; err == nil && i < len(all.rows); i++ {
		if err = m.set(l.each, newTable(all.columns, all.rows[i:i+1])); err == nil {
			err = l.body.run(m)
		}
	}
	return cmp.Or(err, m.hold(-kept), m.set(l.each, before))
}

// run undoes, after a failure, that action and then each before it.
func (c chain) run(m *machine) error {
	for i, action := range c.actions {
		if err := action.run(m); err != nil {
			for _, recovery := range slices.Backward(c.recoveries[:min(i+1, len(c.recoveries))]) {
				_ = block{recovery}.run(m) // The first failure is the one to report.
			}
			return err
		}
	}
	return m.spend(1)
}

func (g guard) run(m *machine) error {
	truth, err := m.isTrue(g.condition)
	if err == nil && !truth {
		return vault.Invalid.Errorf("the rule's condition is false")
	}
	return err
}
