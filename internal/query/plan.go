package query

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ticketfs/vault"
)

// plan is a query that has been checked against the columns and the limits.
type plan struct {
	fields []field
	// shown is how many of the fields were selected. The rest are only there to sort by.
	shown int
	order []sortKey
	count int

	uses  [tableCount]bool
	tests [tableCount][]test
	// furtherAVUs holds, for each table of AVUs, the tests that other AVUs of the same item must pass.
	furtherAVUs [tableCount][][]test
	// knownPaths are the full paths that the query names.
	knownPaths []string
}

type field struct {
	Field
	column
}

func (f Field) String() string {
	if f.Aggregate == "" {
		return f.Column
	}
	return fmt.Sprintf("%s(%s)", f.Aggregate, f.Column)
}

// resultKind is the kind of the field's values, as opposed to its column's.
func (f field) resultKind() kind {
	if f.Aggregate == Sum || f.Aggregate == Avg || f.Aggregate == Count {
		return number
	}
	return f.kind
}

type sortKey struct {
	field      int
	descending bool
}

func newPlan(q Query) (*plan, error) {
	if err := checkSize(q); err != nil {
		return nil, err
	}
	p := &plan{shown: len(q.Select), count: cmp.Or(q.Count, DefaultCount)}
	for _, selected := range q.Select {
		f, err := newField(selected)
		if err != nil {
			return nil, err
		}
		p.fields = append(p.fields, f)
	}
	var tests []test
	for _, condition := range q.Where {
		t, err := newTest(condition)
		if err != nil {
			return nil, err
		}
		if tests = append(tests, t); q.FullPaths && t.isPath() {
			p.notePaths(condition, t)
		}
	}
	for _, t := range pairAVUs(pairAVUs(tests, "META_DATA_ATTR_"), "META_COLL_ATTR_") {
		p.addTest(t)
	}
	for _, ordering := range q.Order {
		if err := p.addOrdering(ordering); err != nil {
			return nil, err
		}
	}
	for i, f := range p.fields {
		p.use(f.table)
		p.order = append(p.order, sortKey{field: i})
	}
	return p, nil
}

func checkSize(q Query) error {
	size := 0
	for _, condition := range q.Where {
		for _, value := range condition.Values {
			size += len(value) + 1
		}
	}
	switch {
	case len(q.Select) == 0:
		return vault.Invalid.Errorf("a query must select a column")
	case max(len(q.Select), len(q.Where), len(q.Order)) > maxTerms:
		return vault.Invalid.Errorf("a query may have %d columns, and as many conditions and orderings", maxTerms)
	case size > MaxText:
		return vault.Invalid.Errorf("a query's values may have %d bytes in all", MaxText)
	case q.Count < 0 || q.Count > MaxCount:
		return vault.Invalid.Errorf("a query's count is from 1 to %d, and this one's is %d", MaxCount, q.Count)
	}
	return nil
}

func newField(given Field) (f field, err error) {
	f.Field = Field{Column: canonical(given.Column), Aggregate: canonical(given.Aggregate)}
	switch f.Aggregate {
	case "", Sum, Min, Max, Avg, Count:
	case "FIELD":
		f.Aggregate = ""
	default:
		return f, vault.Invalid.Errorf("there is no aggregate %.60q: use SUM, MIN, MAX, AVG or COUNT", given.Aggregate)
	}
	f.column, err = columnNamed(f.Column)
	return f, err
}

// use joins a table, with those that lead to it.
func (p *plan) use(t table) {
	for ; t != constants; t = leadsTo[t] {
		p.uses[t] = true
	}
}

// addTest takes each further attribute that is named outright to be about another AVU, as iRODS does.
// Otherwise nobody could ask for the items that have two.
func (p *plan) addTest(t test) {
	p.use(t.table)
	further := p.furtherAVUs[t.table]
	switch {
	case namesAttribute(t) && (further != nil || slices.ContainsFunc(p.tests[t.table], namesAttribute)):
		p.furtherAVUs[t.table] = append(further, []test{t})
	case further != nil:
		further[len(further)-1] = append(further[len(further)-1], t)
	default:
		p.tests[t.table] = append(p.tests[t.table], t)
	}
}

// notePaths takes a LIKE pattern both as it is and as it was read, since a path may hold _ with or without its escape.
func (p *plan) notePaths(condition Condition, t test) {
	for _, value := range condition.Values {
		p.knownPaths = append(p.knownPaths, strings.TrimSuffix(value, "%"))
	}
	for _, pattern := range t.patterns {
		p.knownPaths = append(p.knownPaths, pattern.Text)
	}
}

func namesAttribute(t test) bool {
	return t.fixes("META_DATA_ATTR_NAME") || t.fixes("META_COLL_ATTR_NAME")
}

// fixes reports whether a test leaves a column only one value.
func (t test) fixes(column string) bool {
	return t.name == column && len(t.patterns) == 1 && t.patterns[0].Whole
}

// pairAVUs puts the nth value after the nth name, if a query gives as many of each outright.
func pairAVUs(tests []test, prefix string) (paired []test) {
	var names, values []test
	for _, t := range tests {
		if t.fixes(prefix + "NAME") {
			names = append(names, t)
		} else if t.fixes(prefix + "VALUE") {
			values = append(values, t)
		}
	}
	if len(names) != len(values) {
		return tests
	}
	for _, t := range tests {
		if t.fixes(prefix + "NAME") {
			paired, values = append(paired, t, values[0]), values[1:]
		} else if !t.fixes(prefix + "VALUE") {
			paired = append(paired, t)
		}
	}
	return paired
}

func (p *plan) addOrdering(ordering Ordering) error {
	direction := cmp.Or(canonical(ordering.Direction), Ascending)
	if direction != Ascending && direction != Descending {
		return vault.Invalid.Errorf("there is no order %.60q: use ASC or DESC", ordering.Direction)
	}
	by, err := newField(ordering.Field)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(p.fields, func(f field) bool { return f.Field == by.Field })
	if i < 0 && by.Aggregate == "" {
		i = slices.IndexFunc(p.fields, func(f field) bool { return f.Column == by.Column })
	}
	if i < 0 {
		if by.Aggregate != "" || p.aggregates() {
			return vault.Invalid.Errorf("a query with aggregates is ordered only by what it selects, and %s is not selected", by)
		}
		i, p.fields = len(p.fields), append(p.fields, by)
	}
	p.order = append(p.order, sortKey{field: i, descending: direction == Descending})
	return nil
}

func (p *plan) aggregates() bool {
	return slices.ContainsFunc(p.fields, func(f field) bool { return f.Aggregate != "" })
}

// ordered reports whether the query asks for an order, beside the one by each field that all get.
func (p *plan) ordered() bool { return len(p.order) > len(p.fields) }

func (p *plan) compare(a, b []string) int {
	for _, key := range p.order {
		result := p.fields[key.field].resultKind().compare(a[key.field], b[key.field])
		if key.descending {
			result = -result
		}
		if result != 0 {
			return result
		}
	}
	return 0
}
