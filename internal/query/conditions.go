package query

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"ticketfs/vault"
)

// test is a condition that has been checked, and is ready to run.
type test struct {
	name string
	column
	accepts func(value string) bool
	// patterns between them match every value that is accepted. They are nil if no index could use them.
	patterns []vault.Pattern
}

func (t test) passes(r *row) bool { return t.accepts(t.read(r)) }

// comparisons say which results of comparing a value with the operand each operator accepts.
var comparisons = map[Operator][]int{
	Equal: {0}, NotEqual: {-1, +1}, Less: {-1}, LessOrEqual: {-1, 0}, Greater: {+1}, GreaterOrEqual: {0, +1},
}

var negations = map[Operator]Operator{NotLike: Like, NotIn: In, NotBetween: Between}

func newTest(c Condition) (t test, err error) {
	t.name = canonical(c.Column)
	if t.column, err = columnNamed(t.name); err != nil {
		return t, err
	}
	operator := canonical(c.Operator)
	plain, numeric := strings.CutPrefix(string(operator), string(Numeric))
	if numeric = numeric && comparisons[Operator(plain)] != nil; numeric {
		operator, t.kind = Operator(plain), max(t.kind, number)
	}
	if positive, negated := negations[operator]; negated {
		err = t.compile(positive, c.Values)
		accepts := t.accepts
		t.accepts, t.patterns = func(value string) bool { return !accepts(value) }, nil
	} else {
		err = t.compile(operator, c.Values)
	}
	if err != nil {
		return t, vault.Invalid.Errorf("the condition on %s: %w", t.name, err)
	}
	if accepts := t.accepts; t.kind != text {
		t.accepts = func(value string) bool { return parseNumber(value) != nil && accepts(value) }
	}
	if numeric && columns[t.name].kind == text {
		t.patterns = nil // "1.0" equals "1", and is elsewhere in an index.
	}
	return t, nil
}

func (t *test) compile(operator Operator, values []string) (err error) {
	if operator == Between && len(values) == 1 {
		values = splitBounds(values[0])
	}
	switch accepted := comparisons[operator]; {
	case accepted == nil && operator != Like && operator != In && operator != Between:
		return fmt.Errorf("there is no operator %.60q", operator)
	case operator == Between && len(values) != 2:
		return fmt.Errorf("it takes two values, and has %d", len(values))
	case operator != Between && len(values) != 1 && (operator != In || len(values) == 0):
		return fmt.Errorf("it takes a value, and has %d", len(values))
	case operator == Like:
		return t.compileLike(values[0])
	}
	if values, err = t.operands(values); err != nil {
		return err
	}
	compare := t.kind.compare
	switch operator {
	case Equal, In:
		slices.SortFunc(values, compare)
		t.accepts = func(value string) bool {
			_, found := slices.BinarySearchFunc(values, value, compare)
			return found
		}
		for _, value := range slices.Compact(slices.Clone(values)) {
			t.patterns = append(t.patterns, vault.Pattern{Text: value, Whole: true})
		}
	case Between:
		t.accepts = func(value string) bool { return compare(values[0], value) <= 0 && compare(value, values[1]) <= 0 }
	default:
		t.accepts = func(value string) bool { return slices.Contains(comparisons[operator], compare(value, values[0])) }
	}
	return nil
}

// operands returns values in the form that the column's own have.
func (t *test) operands(values []string) ([]string, error) {
	operands := slices.Clone(values)
	for i, value := range values {
		switch n := parseNumber(value); {
		case t.isPath() && len(value) > 1:
			operands[i] = strings.TrimSuffix(value, "/")
		case t.kind == text:
		case n != nil && n.IsInt():
			operands[i] = formatNumber(n)
		case n != nil:
		case t.kind == number:
			return nil, fmt.Errorf("%.60q is not a number", value)
		default:
			date, valid := parseDate(value)
			if !valid {
				return nil, fmt.Errorf("%.60q is neither seconds since 1970 nor a date such as 2030-01-31 12:00:00", value)
			}
			operands[i] = decimal(date.Unix())
		}
	}
	return operands, nil
}

func (t *test) isPath() bool {
	return t.kind == text && (t.name == "COLL_NAME" || t.name == "COLL_PARENT_NAME")
}

func parseDate(value string) (_ time.Time, valid bool) {
	for _, layout := range []string{time.DateTime, time.DateOnly, time.RFC3339} {
		if date, err := time.Parse(layout, strings.TrimSpace(value)); err == nil {
			return date, true
		}
	}
	return time.Time{}, false
}

// compileLike reads a pattern as SQL does: % is any text, _ any character, and \ makes the next one plain.
func (t *test) compileLike(pattern string) error {
	if len(pattern) > maxPattern {
		return fmt.Errorf("a pattern may have %d bytes", maxPattern)
	}
	var expression, start strings.Builder
	wild, escaped := false, false
	for i, character := range pattern {
		switch {
		case !escaped && character == '\\' && i < len(pattern)-1:
			escaped = true
		case !escaped && character == '%':
			wild = true
			expression.WriteString(".*")
		case !escaped && character == '_':
			wild = true
			expression.WriteString(".")
		default:
			escaped = false
			expression.WriteString(regexp.QuoteMeta(string(character)))
			// The replacement character matches any byte that is not UTF-8, so an index cannot look for it.
			if wild = wild || character == utf8.RuneError; !wild {
				start.WriteRune(character)
			}
		}
	}
	matcher, err := regexp.Compile("(?s)^" + expression.String() + "$")
	if err != nil {
		return err
	}
	if t.accepts = matcher.MatchString; t.kind == text && start.Len() > 0 {
		t.patterns = []vault.Pattern{{Text: start.String(), Whole: !wild}}
	}
	return nil
}
