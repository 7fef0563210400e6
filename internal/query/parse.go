package query

import (
	"fmt"
	"strconv"
	"strings"

	"ticketfs/vault"
)

var signs = map[string]Operator{
	"=": Equal, "==": Equal, "<>": NotEqual, "!=": NotEqual, "<": Less, "<=": LessOrEqual, ">": Greater, ">=": GreaterOrEqual,
}

// parser keeps its first error, and finds no more tokens after that.
type parser struct {
	tokens []token
	err    error
}

// Parse reads `select FIELDS [where CONDITIONS] [order by FIELDS] [limit COUNT]`. It checks the names
// and values as Run does.
func Parse(text string) (Query, error) {
	if len(text) > MaxText {
		return Query{}, vault.Invalid.Errorf("a query may have %d bytes", MaxText)
	}
	var p parser
	p.tokens, p.err = tokenize(text)
	q := p.query()
	if p.err != nil {
		return Query{}, p.err
	}
	_, err := newPlan(q)
	return q, err
}

func (p *parser) query() (q Query) {
	p.expect("select")
	p.list(",", func() { q.Select = append(q.Select, p.field()) })
	if p.accept("where") {
		p.list("and", func() { q.Where = append(q.Where, p.condition()) })
	}
	if p.accept("order") {
		p.expect("by")
		p.list(",", func() { q.Order = append(q.Order, p.ordering()) })
	}
	if p.accept("limit") {
		q.Count = p.count()
	}
	if p.accept(";"); len(p.tokens) > 0 {
		p.fail("and, where, order by, limit or the end")
	}
	return q
}

func (p *parser) field() Field {
	name := p.word("a column")
	if !p.accept("(") {
		return Field{Column: name}
	}
	field := Field{Column: p.word("a column"), Aggregate: Aggregate(name)}
	p.expect(")")
	return field
}

func (p *parser) ordering() Ordering {
	ordering := Ordering{Field: p.field(), Direction: Ascending}
	if !p.accept("asc") && p.accept("desc") {
		ordering.Direction = Descending
	}
	return ordering
}

func (p *parser) count() int {
	if len(p.tokens) > 0 {
		if count, err := strconv.Atoi(p.tokens[0].text); err == nil && count > 0 {
			p.tokens = p.tokens[1:]
			return count
		}
	}
	p.fail("a number of rows")
	return 0
}

func (p *parser) condition() Condition {
	c := Condition{Column: p.word("a column"), Operator: p.operator()}
	value := func() { c.Values = append(c.Values, p.value()) }
	switch c.Operator {
	case In, NotIn:
		p.expect("(")
		p.list(",", value)
		p.expect(")")
	case Between, NotBetween:
		value()
		p.accept("and")
		value()
	default:
		value()
	}
	return c
}

func (p *parser) operator() Operator {
	if p.accept("not") {
		return Operator("NOT_" + p.word("like, in or between"))
	}
	name := p.word("an operator")
	if sign, numeric := strings.CutPrefix(name, "N"); numeric && signs[sign] != "" {
		return Numeric + signs[sign]
	} else if signs[name] != "" {
		return signs[name]
	}
	return Operator(name)
}

// value takes a number without quotes too.
func (p *parser) value() (value string) {
	if len(p.tokens) == 0 || (!p.tokens[0].quoted && parseNumber(p.tokens[0].text) == nil) {
		p.fail("a value in 'quotes'")
		return ""
	}
	value, p.tokens = p.tokens[0].text, p.tokens[1:]
	return value
}

func (p *parser) word(wanted string) (word string) {
	if len(p.tokens) == 0 || p.tokens[0].quoted || strings.ContainsAny(p.tokens[0].text, "(),;") {
		p.fail(wanted)
		return ""
	}
	word, p.tokens = canonical(p.tokens[0].text), p.tokens[1:]
	return word
}

func (p *parser) list(separator string, element func()) {
	for element(); p.accept(separator); {
		element()
	}
}

func (p *parser) accept(keyword string) bool {
	found := len(p.tokens) > 0 && !p.tokens[0].quoted && strings.EqualFold(p.tokens[0].text, keyword)
	if found {
		p.tokens = p.tokens[1:]
	}
	return found
}

func (p *parser) expect(keyword string) {
	if !p.accept(keyword) {
		p.fail(strconv.Quote(keyword))
	}
}

func (p *parser) fail(wanted string) {
	found := "ends"
	if len(p.tokens) > 0 {
		found = fmt.Sprintf("has %.60q", p.tokens[0].text)
	}
	if p.tokens = nil; p.err == nil {
		p.err = vault.Invalid.Errorf("the query %s where it needs %s", found, wanted)
	}
}
