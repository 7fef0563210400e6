package query

import (
	"maps"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"ticketfs/vault"
)

// What a group and each of its values take beside their text, roughly.
const (
	groupOverhead = 96
	valueOverhead = 16
	totalOverhead = 128
)

var errMemory = vault.Invalid.Errorf("the query needs more than %d MiB: add a condition, or ask for fewer rows", maxMemory>>20)

// group is a row of the answer. It stands for all the joined rows that agree in the plain, selected fields.
type group struct {
	values []string
	// totals has one for each field in a query with aggregates.
	totals []total
}

type total struct {
	count int64
	sum   big.Float
}

func (g *group) size() int {
	size := groupOverhead + totalOverhead*len(g.totals)
	for _, value := range g.values {
		size += valueOverhead + 2*len(value) // The key holds it too.
	}
	return size
}

// groups gathers the answer.
type groups struct {
	*plan
	byKey  map[string]*group
	memory int
	// trimmed says that rows past the count have been dropped.
	trimmed bool
	err     error
}

// take adds a joined row, and reports whether more are wanted.
func (all *groups) take(r *row) bool {
	values := make([]string, len(all.fields))
	var key strings.Builder
	for i, f := range all.fields {
		if values[i] = f.read(r); f.Aggregate == "" && i < all.shown {
			key.WriteString(strconv.Itoa(len(values[i])) + ":" + values[i])
		}
	}
	g := all.byKey[key.String()]
	if g == nil {
		g = all.newGroup(values)
		all.byKey[key.String()] = g
	} else {
		all.memory -= g.size()
	}
	all.merge(g, values)
	if all.memory += g.size(); !all.aggregates() && len(all.byKey) > all.count {
		if !all.ordered() {
			return false // Any rows will do, and the one too many shows that there are more.
		}
		if len(all.byKey) > 2*all.count {
			all.trim()
		}
	}
	if all.memory > maxMemory {
		all.err = errMemory
	}
	return all.err == nil
}

func (all *groups) newGroup(values []string) *group {
	g := &group{values: slices.Clone(values)}
	if all.aggregates() {
		g.totals = make([]total, len(values))
	}
	return g
}

// merge leaves empty values out of aggregates, as SQL does nulls. A sum leaves out all that are no numbers.
func (all *groups) merge(g *group, values []string) {
	if g.totals == nil {
		if all.compare(values, g.values) < 0 {
			g.values = values // They differ in a field that is only there to sort by.
		}
		return
	}
	for i, f := range all.fields {
		value, t := values[i], &g.totals[i]
		switch {
		case value == "":
			continue
		case f.Aggregate == Sum || f.Aggregate == Avg:
			n := parseNumber(value)
			if n == nil {
				continue
			}
			t.sum.SetPrec(precision).Add(&t.sum, n)
		case t.count == 0, f.Aggregate == Min && f.kind.compare(value, g.values[i]) < 0, f.Aggregate == Max && f.kind.compare(value, g.values[i]) > 0:
			g.values[i] = value
		}
		t.count++
	}
}

// trim keeps the first rows, so that sorting any number takes only the room of those that are wanted.
func (all *groups) trim() {
	keys := slices.SortedFunc(maps.Keys(all.byKey), func(a, b string) int { return all.compare(all.byKey[a].values, all.byKey[b].values) })
	for _, key := range keys[all.count:] {
		all.memory -= all.byKey[key].size()
		delete(all.byKey, key)
	}
	all.trimmed = true
}

// finish puts a group's totals among its values.
func (all *groups) finish(g *group) []string {
	for i := range g.totals {
		switch t, aggregate := &g.totals[i], all.fields[i].Aggregate; {
		case aggregate == Count:
			g.values[i] = decimal(t.count)
		case aggregate != Sum && aggregate != Avg:
		case t.count == 0:
			g.values[i] = ""
		case aggregate == Sum:
			g.values[i] = formatNumber(&t.sum)
		default:
			g.values[i] = formatNumber(t.sum.Quo(&t.sum, new(big.Float).SetInt64(t.count)))
		}
	}
	return g.values
}

func (all *groups) result() Result {
	if len(all.byKey) == 0 && !slices.ContainsFunc(all.fields, func(f field) bool { return f.Aggregate == "" }) {
		all.byKey[""] = all.newGroup(make([]string, len(all.fields))) // The count of nothing is a row too.
	}
	var rows [][]string
	for _, g := range all.byKey {
		rows = append(rows, all.finish(g))
	}
	slices.SortFunc(rows, all.compare)
	result := Result{More: all.trimmed || len(rows) > all.count}
	for _, f := range all.fields[:all.shown] {
		result.Columns = append(result.Columns, f.String())
	}
	for _, values := range rows[:min(len(rows), all.count)] {
		result.Rows = append(result.Rows, values[:all.shown])
	}
	return result
}
