// Package query answers iRODS general queries. It joins, filters and sorts what a vault.View shows,
// and decides nothing about access.
package query

import "time"

// Query is one question. The names of columns, aggregates, operators and directions take any letter case.
type Query struct {
	Select []Field
	// Where holds conditions that must all be true.
	Where []Condition
	Order []Ordering
	// Count caps the rows. Zero stands for DefaultCount.
	Count int
	// FullPaths lets a ticket's holder name collections by their full paths. The answer then has full
	// paths too. Otherwise its paths start at the ticket's item.
	FullPaths bool
}

// Field is a column, or an aggregate of one.
type Field struct {
	Column    string
	Aggregate Aggregate
}

// Aggregate sums up a column over the rows that agree in the plain fields.
type Aggregate string

// The aggregates. A plain field has none, which GenQuery also spells FIELD.
const (
	Sum   Aggregate = "SUM"
	Min   Aggregate = "MIN"
	Max   Aggregate = "MAX"
	Avg   Aggregate = "AVG"
	Count Aggregate = "COUNT"
)

// Condition is a test of one column.
type Condition struct {
	Column   string
	Operator Operator
	// Values has any number for In, and one for most others. Between takes two, or one that holds
	// both, as in "1 9" or "'a' 'b'".
	Values []string
}

// Operator is a test by its GenQuery name.
type Operator string

// The operators. With Numeric in front, the first six compare a text column's values as numbers.
const (
	Equal          Operator = "EQUAL"
	NotEqual       Operator = "NOT_EQUAL"
	Less           Operator = "LESS_THAN"
	LessOrEqual    Operator = "LESS_THAN_OR_EQUAL_TO"
	Greater        Operator = "GREATER_THAN"
	GreaterOrEqual Operator = "GREATER_THAN_OR_EQUAL_TO"
	Like           Operator = "LIKE"
	NotLike        Operator = "NOT_LIKE"
	In             Operator = "IN"
	NotIn          Operator = "NOT_IN"
	Between        Operator = "BETWEEN"
	NotBetween     Operator = "NOT_BETWEEN"

	Numeric Operator = "NUMERIC_"
)

// Ordering sorts by a field. Without an aggregate it also finds a selected aggregate of its column.
type Ordering struct {
	Field
	Direction Direction
}

// Direction is Ascending if empty.
type Direction string

// The directions.
const (
	Ascending  Direction = "ASC"
	Descending Direction = "DESC"
)

// Result holds distinct rows.
type Result struct {
	// Columns names each row's values, as in DATA_NAME or SUM(DATA_SIZE).
	Columns []string
	Rows    [][]string
	// More says that Count left rows out.
	More bool
}

// The limits of a query.
const (
	// DefaultCount is how many rows a query gets that does not say.
	DefaultCount = 1000
	MaxCount     = 100_000
	// MaxText bounds a query's text, and its conditions' values together, in bytes.
	MaxText = 64 << 10

	maxTerms   = 64 // of each kind: fields, conditions and orderings
	maxPattern = 1024
	maxMemory  = 32 << 20
	maxTime    = 30 * time.Second
	maxAtOnce  = 8
)
