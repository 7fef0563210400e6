package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func ruleCommand() *cli.Command {
	return command{
		name: "rule", args: "FILE", summary: "run an iRODS rule with your own rights",
		about:    "FILE holds a rule in the present syntax or the classic one, and is - for stdin.",
		examples: []string{"ticketfs rule tidy.r", "ticketfs rule tidy.r --input collection=/runs"},
		flags:    []cli.Flag{&cli.GenericFlag{Name: "input", Usage: "override an input of the rule, as `NAME=VALUE` (repeatable)", Value: &ruleInputs{}}},
		run:      runRule,
	}.build()
}

// ruleInputs is a flag's value. A list flag would cut a value at its commas.
type ruleInputs []*wire.RuleParameter

func (*ruleInputs) String() string { return "" }

func (inputs *ruleInputs) Set(setting string) error {
	name, value, assigned := strings.Cut(setting, "=")
	if !assigned {
		return vault.Invalid.Errorf("it is not NAME=VALUE")
	}
	*inputs = append(*inputs, &wire.RuleParameter{Name: []byte(name), Value: []byte(value)})
	return nil
}

type ruleJSON struct {
	Stdout  string `json:"stdout"`
	Stderr  string `json:"stderr"`
	Outputs facts  `json:"outputs"`
}

func runRule(in *invocation) (err error) {
	request := &wire.RuleRequest{}
	if inputs, given := in.Generic("input").(*ruleInputs); given {
		request.Inputs = *inputs
	}
	if request.Text, err = readText(in.arg(0)); err != nil {
		return err
	}
	return connected(func(in *invocation, client *remote.Client) error {
		result, err := remote.Call(client, client.Search.RunRule, request)
		if err != nil {
			return err
		}
		if !in.Bool("json") {
			return printRuleResult(result)
		}
		answer := ruleJSON{Stdout: string(result.Stdout), Stderr: string(result.Stderr), Outputs: facts{}}
		for _, output := range result.Outputs {
			answer.Outputs[string(output.Name)] = string(output.Value)
		}
		return printJSON(answer)
	})(in)
}

func printRuleResult(result *wire.RuleResult) error {
	var out strings.Builder
	out.WriteString(printableLines(result.Stdout))
	for _, output := range result.Outputs {
		fmt.Fprintf(&out, "%s = %s\n", human.Printable(string(output.Name)), human.Printable(string(output.Value)))
	}
	fmt.Fprint(os.Stderr, printableLines(result.Stderr))
	_, err := fmt.Print(out.String())
	return err
}

// printableLines keeps lines and tabs. A rule prints names that others chose, which must not command a terminal.
func printableLines(text []byte) string {
	var out strings.Builder
	for line := range strings.Lines(string(text)) {
		cells := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		for i, cell := range cells {
			cells[i] = human.Printable(cell)
		}
		out.WriteString(strings.Join(cells, "\t") + "\n")
	}
	return out.String()
}
