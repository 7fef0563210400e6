// Package rule runs a small part of the iRODS rule language. A rule reaches nothing but a vault.View.
package rule

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"ticketfs/vault"
)

// Request is a rule to run.
type Request struct {
	Text string
	// Type takes any letter case. If it is empty, the text's shape decides.
	Type Type
	// Inputs override the rule's own. A value in quotes is the text between them.
	Inputs []Parameter
	// FullPaths says that a ticket's holder gives full paths, not ones that start at the ticket's item.
	FullPaths bool
}

// Type names a rule's syntax.
type Type string

// The types. The first two differ only in how iRODS stores a rule.
const (
	Internal Type = "INTERNAL"
	External Type = "EXTERNAL"
	Classic  Type = "CLASSIC"
)

// Parameter is a variable, whose name starts with a star, and its value.
type Parameter struct{ Name, Value string }

func (p Parameter) variable() string { return "*" + strings.TrimPrefix(strings.TrimSpace(p.Name), "*") }

// Result is what a rule leaves.
type Result struct {
	// Outputs holds the variables that the rule lists as its output.
	Outputs []Parameter
	// Stdout and Stderr are what iRODS calls ruleExecOut and ruleExecErrorOut.
	Stdout, Stderr string
}

// The limits of a rule.
const (
	// MaxText bounds a rule's text, and its inputs together, in bytes.
	MaxText = 64 << 10

	maxDepth = 64
	maxSteps = 1_000_000
	// Work on the vault counts for stepsPerAccess, and handling text for a step every bytesPerStep.
	stepsPerAccess = 100
	bytesPerStep   = 256
	maxString      = 1 << 20
	maxMemory      = 16 << 20
	maxTime        = 10 * time.Second
	maxAtOnce      = 8
)

var errTime = vault.Invalid.Errorf("the rule ran for more than %v", maxTime)

// turns bounds the memory that the process's rules hold together.
var turns = make(chan struct{}, maxAtOnce)

// Run runs a rule with the view's rights. It reads all of the rule before it runs any. A rule that is
// malformed, or passes a limit, is Invalid. One that changes the vault is rehearsed first, so that a
// runaway changes nothing. After any other failure, its earlier changes stay.
func Run(ctx context.Context, view *vault.View, request Request) (Result, error) {
	p, err := parse(request)
	if err == nil {
		err = checkOverrides(p, request)
	}
	if err != nil {
		return Result{}, err
	}
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-ctx.Done():
		return Result{}, context.Cause(ctx)
	}
	rehearsal := &machine{rehearsing: true}
	result, err := rehearsal.perform(ctx, view, p, request)
	// Any failure but a limit's may come of a change that was passed over.
	passedLimit := slices.ContainsFunc([]error{errSteps, errMemory, errString, errTime}, func(limit error) bool { return errors.Is(err, limit) })
	if !rehearsal.skippedChange || passedLimit || rehearsal.queryFailed {
		return result, err
	}
	return new(machine).perform(ctx, view, p, request)
}

func (m *machine) perform(ctx context.Context, view *vault.View, p *program, request Request) (Result, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, maxTime, errTime)
	defer cancel()
	m.ctx, m.view, m.fullPaths, m.variables = ctx, view, request.FullPaths, map[string]value{}
	return m.run(p, request.Inputs)
}

var anyVariable = regexp.MustCompile(`\*\w+`)

// checkOverrides refuses one that the rule never mentions while a default is in use, since that is what
// a mistyped name looks like.
func checkOverrides(p *program, request Request) error {
	mentioned, overridden := anyVariable.FindAllString(request.Text, -1), map[string]bool{}
	for _, input := range request.Inputs {
		overridden[input.variable()] = true
	}
	inUse := slices.IndexFunc(p.inputs, func(input assignment) bool { return !overridden[string(input.to)] })
	for name := range overridden {
		if inUse >= 0 && !slices.Contains(mentioned, name) {
			return vault.Invalid.Errorf("the rule has no input %.60q, and would run with the default of %s", name, p.inputs[inUse].to)
		}
	}
	return nil
}

// classicStart matches the name and the bar that open a classic rule, after any comments.
var classicStart = regexp.MustCompile(`^(?:\s*#.*\n)*\s*\w+[ \t]*(?:\(.*?\))?[ \t]*\|`)

func parse(request Request) (*program, error) {
	inputs := 0
	for _, input := range request.Inputs {
		inputs += len(input.Name) + len(input.Value) + 1
	}
	if max(len(request.Text), inputs) > MaxText {
		return nil, vault.Invalid.Errorf("a rule may have %d bytes, and its inputs as many", MaxText)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(request.Text, "\ufeff"))
	switch kind := Type(strings.ToUpper(strings.TrimSpace(string(request.Type)))); {
	case kind == Classic, kind == "" && classicStart.MatchString(text):
		return parseClassic(text)
	case kind == Internal, kind == External, kind == "":
		return parseModern(text)
	}
	return nil, vault.Invalid.Errorf("there is no type of rule %.60q: use INTERNAL, EXTERNAL or CLASSIC", request.Type)
}
