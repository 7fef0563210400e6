package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// table holds the samples of each row in each column.
type table struct {
	rows, columns []string
	samples       map[[2]string][]float64
}

func (t *table) add(row, column string, sample float64) {
	if t.samples == nil {
		t.samples = map[[2]string][]float64{}
	}
	if !slices.Contains(t.rows, row) {
		t.rows = append(t.rows, row)
	}
	if !slices.Contains(t.columns, column) {
		t.columns = append(t.columns, column)
	}
	t.samples[[2]string{row, column}] = append(t.samples[[2]string{row, column}], sample)
}

func median(samples []float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// print writes Markdown. The ratio is that of one column's median to the least of some others'.
// The spread is that of the same ratio within each round.
func (t *table) print(title, subject string, against ...string) {
	fmt.Printf("\n| %s | %s | ratio | by round |\n|---|%s\n", title, strings.Join(t.columns, " | "), strings.Repeat("--:|", len(t.columns)+2))
	for _, row := range t.rows {
		fmt.Printf("| %s |", row)
		for _, column := range t.columns {
			fmt.Printf(" %s |", figure(median(t.samples[[2]string{row, column}])))
		}
		own := t.samples[[2]string{row, subject}]
		best := t.samples[[2]string{row, slices.MinFunc(against, func(a, b string) int {
			return cmp.Compare(median(t.samples[[2]string{row, a}]), median(t.samples[[2]string{row, b}]))
		})}]
		ratios := make([]float64, len(own))
		for i := range own {
			ratios[i] = own[i] / best[i]
		}
		fmt.Printf(" **%.2f** | %.2f–%.2f |\n", median(own)/median(best), slices.Min(ratios), slices.Max(ratios))
	}
}

// printMedians is print for a table that has nothing to compare.
func (t *table) printMedians(title string) {
	fmt.Printf("\n| %s | median | most |\n|---|--:|--:|\n", title)
	for _, row := range t.rows {
		samples := t.samples[[2]string{row, t.columns[0]}]
		fmt.Printf("| %s | %s | %s |\n", row, figure(median(samples)), figure(slices.Max(samples)))
	}
}

func figure(value float64) string {
	switch {
	case value >= 100:
		return fmt.Sprintf("%.0f", value)
	case value >= 10:
		return fmt.Sprintf("%.1f", value)
	case value >= 1:
		return fmt.Sprintf("%.2f", value)
	}
	return fmt.Sprintf("%.3f", value)
}

// inTurn gives each round another order, so that no system always follows the same one.
func inTurn[System any](systems []System, round int) []System {
	first := round % len(systems)
	return slices.Concat(systems[first:], systems[:first])
}
