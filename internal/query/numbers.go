package query

import (
	"cmp"
	"math"
	"math/big"
	"strconv"
	"strings"
)

// precision keeps any sum of sizes exact.
const precision = 128

// parseNumber returns nil for a text that is no finite number.
func parseNumber(value string) *big.Float {
	value = strings.TrimSpace(value)
	if whole, err := strconv.ParseInt(value, 10, 64); err == nil {
		return new(big.Float).SetInt64(whole)
	}
	if f, err := strconv.ParseFloat(value, 64); err == nil && !math.IsInf(f, 0) && !math.IsNaN(f) {
		return big.NewFloat(f)
	}
	return nil
}

func formatNumber(n *big.Float) string {
	if n.IsInt() {
		return n.Text('f', 0)
	}
	return n.Text('g', 15) // More digits would show that 0.1 has no exact binary form.
}

// compareNumbers puts whatever is no number first.
func compareNumbers(a, b string) int {
	wholeA, errA := strconv.ParseInt(a, 10, 64)
	wholeB, errB := strconv.ParseInt(b, 10, 64)
	if errA == nil && errB == nil {
		return cmp.Compare(wholeA, wholeB)
	}
	switch x, y := parseNumber(a), parseNumber(b); {
	case x != nil && y != nil:
		return x.Cmp(y)
	case x != nil:
		return +1
	case y != nil:
		return -1
	}
	return strings.Compare(a, b)
}

func (k kind) compare(a, b string) int {
	if k == text {
		return strings.Compare(a, b)
	}
	return compareNumbers(a, b)
}
