package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"

	"golang.org/x/term"

	"ticketfs/internal/human"
)

// say tells the user something that is not the command's result.
func say(format string, args ...any) {
	fmt.Fprintln(os.Stderr, human.OneLine(fmt.Sprintf(format, args...)))
}

func warn(format string, args ...any) { say("warning: "+format, args...) }

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

func printJSON[Result any](result Result) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}

// facts is the JSON of a command that only changes something.
type facts map[string]string

// done ends such a command, which is silent without --json.
func (in *invocation) done(err error, result facts) error {
	if err != nil || !in.Bool("json") {
		return err
	}
	return printJSON(result)
}

// row is one line of a listing, and one element of its JSON.
type row interface{ cells() []string }

// listing prints rows as they come, so that a long one takes little memory.
type listing struct {
	json    bool
	headers []string
	out     *bufio.Writer
	table   *tabwriter.Writer
	rows    int
}

func (in *invocation) list(headers ...string) *listing {
	out := bufio.NewWriter(os.Stdout)
	return &listing{json: in.Bool("json"), headers: headers, out: out, table: tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)}
}

func (l *listing) add(r row) error {
	const alignedRows = 5000
	l.rows++
	if l.json {
		return l.addJSON(r)
	}
	if l.rows == 1 && len(l.headers) > 0 {
		fmt.Fprintln(l.table, strings.Join(l.headers, "\t"))
	}
	cells := r.cells()
	for i, cell := range cells {
		cells[i] = human.Printable(cell)
	}
	if _, err := fmt.Fprintln(l.table, strings.Join(cells, "\t")); err != nil || l.rows%alignedRows != 0 {
		return err
	}
	return l.table.Flush()
}

func (l *listing) addJSON(r row) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	separator := ",\n"
	if l.rows == 1 {
		separator = "[\n"
	}
	_, err = fmt.Fprintf(l.out, "%s  %s", separator, text)
	return err
}

// end takes the listing's own error. After one, JSON is left unfinished so that nobody takes it for whole.
func (l *listing) end(err error) error {
	switch {
	case err != nil:
		return err
	case l.json && l.rows == 0:
		fmt.Fprintln(l.out, "[]")
	case l.json:
		fmt.Fprintln(l.out, "\n]")
	}
	if err := l.table.Flush(); err != nil {
		return err
	}
	return l.out.Flush()
}

// printFields prints labels and values in two columns, leaving out the empty values.
func printFields(fields [][2]string) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, field := range fields {
		if field[1] != "" {
			fmt.Fprintf(table, "%s:\t%s\n", field[0], human.OneLine(field[1]))
		}
	}
	return table.Flush()
}

// orEmpty keeps an empty list from being null in JSON.
func orEmpty(list []string) []string { return append([]string{}, list...) }

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

// idText writes a ticket's id as the REST API does, and none as the empty string.
func idText(id uint64) string { return choose(id == 0, "", fmt.Sprint(id)) }
