package rest

import (
	"cmp"
	"strconv"

	"ticketfs/internal/query"
	"ticketfs/vault"
)

// moreHeader says that a query's count has left rows out, which the API's document cannot.
const moreHeader = "Ticketfs-More-Rows"

type genQuery struct {
	strict
	Count      scalar      `json:"count" xml:"count"`
	Select     []selection `json:"select" xml:"select"`
	Conditions []condition `json:"condition" xml:"condition"`
	Order      []ordering  `json:"order_by" xml:"order_by"`
}

type selection struct {
	strict
	Aggregate scalar `json:"aggregate_type" xml:"aggregate_type,attr"`
	Column    scalar `json:"value" xml:",chardata"`

	Mistyped unknownAttribute `json:"-" xml:",any,attr"`
}

type condition struct {
	strict
	Column   scalar    `json:"column" xml:"column"`
	Operator scalar    `json:"operator" xml:"operator"`
	Value    *scalar   `json:"value" xml:"value"`
	List     valueList `json:"value_list" xml:"value_list"`
}

type valueList struct {
	strict
	Values []scalar `json:"value" xml:"value"`
}

type ordering struct {
	strict
	Column    scalar `json:"column" xml:"column"`
	Direction scalar `json:"order_condition" xml:"order_condition"`
}

type queryResults struct {
	Rows list[row] `json:"row" xml:"row"`
}

func (queryResults) root() string { return "results" }

type row struct {
	Cells []cell `json:"column" xml:"column"`
}

type cell struct {
	Name  string `json:"name" xml:"name,attr"`
	Value string `json:"value" xml:",chardata"`
}

func (r *request) runQuery(in genQuery) (out queryResults, err error) {
	q := in.query()
	if q.Count, err = strconv.Atoi(cmp.Or(in.Count.word(), r.URL.Query().Get("count"), "0")); err != nil || q.Count < 0 {
		return out, vault.Invalid.Errorf("count should be a whole number of rows")
	}
	result, err := query.Run(r.Context(), r.View, q)
	for _, values := range result.Rows {
		cells := make([]cell, len(values))
		for i, value := range values {
			cells[i] = cell{result.Columns[i], value}
		}
		out.Rows = append(out.Rows, row{cells})
	}
	if result.More {
		r.W.Header().Set(moreHeader, "true")
	}
	return out, err
}

func (in genQuery) query() query.Query {
	q := query.Query{FullPaths: true}
	for _, s := range in.Select {
		q.Select = append(q.Select, query.Field{Column: s.Column.word(), Aggregate: query.Aggregate(s.Aggregate.word())})
	}
	for _, c := range in.Conditions {
		where := query.Condition{Column: c.Column.word(), Operator: query.Operator(c.Operator.word())}
		// Generated clients send an empty value beside a list.
		if c.Value != nil && (*c.Value != "" || len(c.List.Values) == 0) {
			where.Values = []string{string(*c.Value)}
		}
		for _, value := range c.List.Values {
			where.Values = append(where.Values, string(value))
		}
		q.Where = append(q.Where, where)
	}
	for _, o := range in.Order {
		q.Order = append(q.Order, query.Ordering{Field: query.Field{Column: o.Column.word()}, Direction: query.Direction(o.Direction.word())})
	}
	return q
}
