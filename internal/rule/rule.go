// Package rule runs a small part of the iRODS rule language. A rule reaches nothing but a vault.View.
package rule

import (
	"context"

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

// Result is what a rule leaves.
type Result struct {
	// Outputs holds the variables that the rule lists as its output.
	Outputs []Parameter
	// Stdout and Stderr are what iRODS calls ruleExecOut and ruleExecErrorOut.
	Stdout, Stderr string
}

// Run runs a rule with the view's rights.
func Run(context.Context, *vault.View, Request) (Result, error) {
	return Result{}, vault.Unsupported.Errorf("rules cannot be run yet")
}
