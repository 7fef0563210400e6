package rule

import (
	"math"
	"path"
	"strings"

	"ticketfs/internal/query"
	"ticketfs/vault"
)

// service is something that a rule may call. Its inputs come first, and then the variables for its results.
type service struct {
	inputs, outputs, steps int
	run                    func(m *machine, inputs []value) (results []value, err error)
}

var services = map[string]service{
	"nop":              {0, 0, 0, func(*machine, []value) ([]value, error) { return nil, nil }},
	"str":              {1, 0, 0, onTexts(func(_ *machine, in []string) ([]value, error) { return []value{text(in[0])}, nil })},
	"int":              {1, 0, 0, onTexts(toInteger)},
	"writeLine":        {2, 0, 0, onTexts(writeLine)},
	"msiSplitPath":     {1, 2, 0, onTexts(splitPath)},
	"msiMakeGenQuery":  {2, 1, stepsPerAccess, onTexts(makeQuery)},
	"msiExecGenQuery":  {1, 1, stepsPerAccess, runQuery},
	"msiGetValByKey":   {2, 1, 0, getValue},
	"msiDataObjChksum": {2, 1, stepsPerAccess, onTexts(checksum)},
	"msiCollCreate":    {2, 1, stepsPerAccess, changing(makeCollection)},
	"msiDataObjRename": {3, 1, stepsPerAccess, changing(rename)},
	"msiDataObjUnlink": {1, 1, stepsPerAccess, changing(unlink)},
}

// onTexts is for a service that takes any value as its text.
func onTexts(run func(*machine, []string) ([]value, error)) func(*machine, []value) ([]value, error) {
	return func(m *machine, inputs []value) (_ []value, err error) {
		texts := make([]string, len(inputs))
		for i, input := range inputs {
			if texts[i], err = m.textOf(input); err != nil {
				return nil, err
			}
		}
		return run(m, texts)
	}
}

// changing is onTexts for a service that changes the vault, which a rehearsal does not.
func changing(run func(*machine, []string) ([]value, error)) func(*machine, []value) ([]value, error) {
	return onTexts(func(m *machine, in []string) ([]value, error) {
		if m.rehearsing {
			m.skippedChange = true
			return succeeded(nil)
		}
		return run(m, in)
	})
}

func toInteger(_ *machine, in []string) ([]value, error) {
	n, err := parseNumber(in[0])
	if fraction, isDouble := n.(double); isDouble {
		if math.Abs(float64(fraction)) >= math.MaxInt64 {
			return nil, errOverflow
		}
		n = integer(fraction)
	}
	return []value{n}, err
}

func writeLine(m *machine, in []string) ([]value, error) {
	stream := map[string]*strings.Builder{"stdout": &m.stdout, "stderr": &m.stderr}[strings.TrimSpace(in[0])]
	if stream == nil {
		return nil, vault.Invalid.Errorf("a rule writes to stdout or stderr, and not to %.60q", in[0])
	}
	stream.WriteString(in[1] + "\n")
	return nil, m.hold(len(in[1]) + 1)
}

// splitPath copies the parts, since a short one would otherwise keep a long path in memory uncounted.
func splitPath(_ *machine, in []string) ([]value, error) {
	whole := path.Clean(in[0])
	return []value{text(strings.Clone(path.Dir(whole))), text(strings.Clone(path.Base(whole)))}, nil
}

func makeQuery(m *machine, in []string) ([]value, error) {
	source := "select " + in[0]
	if strings.TrimSpace(in[1]) != "" {
		source += " where " + in[1]
	}
	q, err := query.Parse(source)
	q.FullPaths = m.fullPaths
	return []value{question{source, q}}, err
}

// runQuery gives all the rows or fails, since a rule that missed some would seem to have done its work.
func runQuery(m *machine, in []value) ([]value, error) {
	asked, isQuestion := in[0].(question)
	if !isQuestion {
		return nil, wrongType(in[0], "a query from msiMakeGenQuery")
	}
	limited := asked.query.Count != 0
	if !limited {
		asked.query.Count = query.MaxCount
	}
	answer, err := query.Run(m.ctx, m.view, asked.query)
	if answer.More && !limited {
		err = vault.Invalid.Errorf("the query has more than %d rows", query.MaxCount)
	}
	m.queryFailed = err != nil
	return []value{newTable(answer.Columns, answer.Rows)}, err
}

func getValue(m *machine, in []value) ([]value, error) {
	column, err := m.textOf(in[1])
	if err != nil {
		return nil, err
	}
	found, err := cellOf(in[0], column)
	return []value{found}, err
}
