package rule

import (
	"cmp"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"ticketfs/internal/query"
	"ticketfs/vault"
)

// value never changes once it is made.
type value interface {
	String() string
	// size is roughly the memory that it holds, in bytes.
	size() int
}

type (
	text    string
	integer int64
	double  float64
	boolean bool
	// question is a query that has not run.
	question struct {
		source string
		query  query.Query
	}
	// table is a query's answer. Inside a loop over it, it is one row.
	table struct {
		columns []string
		rows    [][]string
		bytes   int
	}
)

// valueOverhead is what any value takes beside its text.
const valueOverhead = 16

func (t text) String() string     { return string(t) }
func (n integer) String() string  { return strconv.FormatInt(int64(n), 10) }
func (n double) String() string   { return strconv.FormatFloat(float64(n), 'g', 15, 64) }
func (b boolean) String() string  { return strconv.FormatBool(bool(b)) }
func (q question) String() string { return q.source }

func (t table) String() string {
	lines := make([]string, len(t.rows))
	for i, row := range t.rows {
		lines[i] = strings.Join(row, "\t")
	}
	return strings.Join(lines, "\n")
}

func (t text) size() int     { return valueOverhead + len(t) }
func (integer) size() int    { return valueOverhead }
func (double) size() int     { return valueOverhead }
func (boolean) size() int    { return valueOverhead }
func (q question) size() int { return valueOverhead * len(q.source) }
func (t table) size() int    { return t.bytes }

func newTable(columns []string, rows [][]string) table {
	t := table{columns: columns, rows: rows}
	for _, row := range rows {
		for _, cell := range row {
			t.bytes += text(cell).size()
		}
	}
	return t
}

// cellOf reads a table's first row. As in iRODS, a column's name finds an aggregate of it too.
func cellOf(v value, column string) (value, error) {
	t, isTable := v.(table)
	if !isTable {
		return nil, wrongType(v, "the answer to a query")
	}
	i := slices.IndexFunc(t.columns, func(has string) bool { return strings.EqualFold(has, column) })
	if i < 0 {
		i = slices.IndexFunc(t.columns, func(has string) bool { return strings.HasSuffix(has, "("+strings.ToUpper(column)+")") })
	}
	switch {
	case i < 0:
		return nil, vault.Invalid.Errorf("the query did not select %.60q", column)
	case len(t.rows) == 0:
		return nil, vault.NotFound.Errorf("the query found no rows")
	}
	return text(t.rows[0][i]), nil
}

func wrongType(v value, wanted string) error {
	if _, isText := v.(text); isText {
		return vault.Invalid.Errorf("the string %.60q is not %s", v, wanted)
	}
	return vault.Invalid.Errorf("%.60q is not %s", v, wanted)
}

func parseNumber(source string) (value, error) {
	source = strings.TrimSpace(source)
	if n, err := strconv.ParseInt(source, 10, 64); err == nil {
		return integer(n), nil
	}
	if f, err := strconv.ParseFloat(source, 64); err == nil && strings.Contains(source, ".") {
		return double(f), nil
	}
	return nil, vault.Invalid.Errorf("%.60q is not a number that fits 64 bits", source)
}

// givenValue reads an input from outside the rule. It is a number only if that loses nothing, as 007 would.
func givenValue(source string) value {
	if source = strings.TrimSpace(source); isWhole(quoted, source) {
		return text(unescape(source[1 : len(source)-1]))
	}
	if n, err := parseNumber(source); err == nil && n.String() == source {
		return n
	}
	return text(source)
}

func asDouble(v value) (_ double, isNumber bool) {
	if n, isInteger := v.(integer); isInteger {
		return double(n), true
	}
	n, isDouble := v.(double)
	return n, isDouble
}

// comparisons say which results of comparing its operands each operator accepts.
var comparisons = map[string][]int{"==": {0}, "!=": {-1, +1}, "<": {-1}, "<=": {-1, 0}, ">": {+1}, ">=": {0, +1}}

var (
	errOverflow = vault.Invalid.Errorf("a number has grown too large")
	errByZero   = vault.Invalid.Errorf("division by zero")
)

// operate does arithmetic or a comparison. It converts nothing but integers to doubles.
func operate(operator string, left, right value) (value, error) {
	x, leftIsNumber := asDouble(left)
	y, rightIsNumber := asDouble(right)
	a, leftIsInteger := left.(integer)
	b, rightIsInteger := right.(integer)
	whole, accepted := leftIsInteger && rightIsInteger, comparisons[operator]
	switch {
	case accepted != nil && whole:
		return boolean(slices.Contains(accepted, cmp.Compare(a, b))), nil
	case accepted != nil && leftIsNumber && rightIsNumber:
		return boolean(slices.Contains(accepted, cmp.Compare(x, y))), nil
	case accepted != nil && !leftIsNumber && !rightIsNumber:
		return boolean(slices.Contains(accepted, strings.Compare(left.String(), right.String()))), nil
	case !leftIsNumber:
		return nil, wrongType(left, "a number: convert it with int()")
	case !rightIsNumber:
		return nil, wrongType(right, "a number: convert it with int()")
	case y == 0 && (operator == "/" || operator == "%"):
		return nil, errByZero
	case whole:
		return operateOnIntegers(operator, a, b)
	}
	result := map[string]double{"+": x + y, "-": x - y, "*": x * y, "/": x / y, "%": double(math.Mod(float64(x), float64(y)))}[operator]
	if math.IsInf(float64(result), 0) {
		return nil, errOverflow
	}
	return result, nil
}

var integerOperations = map[string]func(z, x, y *big.Int) *big.Int{
	"+": (*big.Int).Add, "-": (*big.Int).Sub, "*": (*big.Int).Mul, "/": (*big.Int).Quo, "%": (*big.Int).Rem,
}

func operateOnIntegers(operator string, a, b integer) (value, error) {
	result := integerOperations[operator](new(big.Int), big.NewInt(int64(a)), big.NewInt(int64(b)))
	if !result.IsInt64() {
		return nil, errOverflow
	}
	return integer(result.Int64()), nil
}
