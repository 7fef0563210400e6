// Package human reads values as people type and save them, and writes them as people read them.
// Where a value could mean two things, it refuses and shows the forms that it takes.
package human

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"

	"github.com/dustin/go-humanize"
)

// Unlimited is what ParseSize and ParseCount return for that word.
const Unlimited = -1

// A comma is taken only between groups of three digits: elsewhere it may be a decimal comma.
var quantity = regexp.MustCompile(`^\+?((?:\d+|[1-9]\d{0,2}(?:[,_]\d{3})+)(?:\.\d+)?|\.\d+)[\s\p{Zs}]*([a-z]*)$`)

// ParseSize reads a number of bytes: 500, 10k, 1.5GB (powers of 1,000), 2 GiB or unlimited.
func ParseSize(text string) (int64, error) {
	return parseQuantity(text, "a size: use a form such as 500, 10k, 1.5GB, 2GiB or unlimited", func(unit string) (uint64, error) {
		if unit == "byte" || unit == "bytes" {
			unit = ""
		}
		return humanize.ParseBytes("1" + unit)
	})
}

// ParseCount reads a number of things: 20, 10k or unlimited.
func ParseCount(text string) (int64, error) {
	return parseQuantity(text, "a count: use a whole number such as 20 or 10k, or unlimited", func(unit string) (uint64, error) {
		if scale, known := map[string]uint64{"": 1, "k": 1e3, "m": 1e6}[unit]; known {
			return scale, nil
		}
		return 0, fmt.Errorf("no unit %q", unit)
	})
}

func parseQuantity(text, what string, scaleOf func(unit string) (uint64, error)) (int64, error) {
	plain := strings.ToLower(strings.TrimSpace(text))
	if plain == "unlimited" {
		return Unlimited, nil
	}
	if strings.HasPrefix(plain, "-") {
		return 0, fmt.Errorf("%q is negative, and so not %s", text, what)
	}
	invalid := fmt.Errorf("%q is not %s", text, what)
	parts := quantity.FindStringSubmatch(plain)
	if parts == nil || len(plain) > 64 {
		return 0, invalid
	}
	digits, unit := parts[1], parts[2]
	scale, err := scaleOf(unit)
	number, ok := new(big.Rat).SetString(strings.NewReplacer(",", "", "_", "").Replace(digits))
	// 1.000 is a thousand to some, and 1,500 GB is one and a half to others.
	ambiguous := (scale == 1 && strings.Contains(digits, ".")) || (scale > 1 && strings.Count(digits, ",") == 1 && !strings.Contains(digits, "."))
	if err != nil || !ok || ambiguous {
		return 0, invalid
	}
	number.Mul(number, new(big.Rat).SetUint64(scale))
	whole := new(big.Int).Quo(number.Num(), number.Denom())
	switch {
	case !whole.IsInt64():
		return 0, fmt.Errorf("%q is too large: use unlimited for no limit", text)
	case whole.Sign() == 0 && number.Sign() != 0:
		return 0, invalid // Rounded to zero, it would lift the limit.
	}
	return whole.Int64(), nil
}

// Size writes a number of bytes in the units that it was most likely given in.
func Size(bytes int64) string {
	if bytes >= 1000 && bytes%1000 == 0 && bytes%(1<<20) != 0 {
		return humanize.Bytes(uint64(bytes))
	}
	// Just under a unit, rounding gives 1024 of the one below.
	return strings.NewReplacer("1024 KiB", "1.0 MiB", "1024 MiB", "1.0 GiB", "1024 GiB", "1.0 TiB").Replace(humanize.IBytes(uint64(max(0, bytes))))
}

// Count writes a number with its noun: "1 file", "1,000 files".
func Count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(n) + " " + noun
}
