package human

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const timeForms = "use a form such as 90s, 2h, 7d, 2027-01-31, \"2027-01-31 17:00:00\" or 2027-01-31T17:00:00Z"

var (
	spanPart  = regexp.MustCompile(`^(\d+(?:\.\d+)?)\s*([a-z]+)[\s,]*`)
	spanUnits = map[time.Duration][]string{
		time.Millisecond:   {"ms"},
		time.Second:        {"s", "sec", "secs", "second", "seconds"},
		time.Minute:        {"m", "min", "mins", "minute", "minutes"},
		time.Hour:          {"h", "hr", "hrs", "hour", "hours"},
		24 * time.Hour:     {"d", "day", "days"},
		7 * 24 * time.Hour: {"w", "week", "weeks"},
	}
	capitalM  = regexp.MustCompile(`M([^A-Za-z]|$)`)
	dateFirst = regexp.MustCompile(`^\d{4}-\d{1,2}-\d{1,2}`)
)

// ParseSpan reads a length of time: 90s, 2h, 7d, 1h30m or "2 weeks".
func ParseSpan(text string) (time.Duration, bool) {
	var total float64
	rest := strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(text), " ")), "+")
	// 1M could be a month or a minute.
	if rest == "" || capitalM.MatchString(text) {
		return 0, false
	}
	for rest != "" {
		part := spanPart.FindStringSubmatch(rest)
		if part == nil {
			return 0, false
		}
		number, err := strconv.ParseFloat(part[1], 64)
		unit := spanUnit(part[2])
		if total += number * float64(unit); err != nil || unit == 0 || total >= math.MaxInt64 {
			return 0, false
		}
		rest = rest[len(part[0]):]
	}
	return time.Duration(total), true
}

func spanUnit(name string) time.Duration {
	for unit, names := range spanUnits {
		for _, known := range names {
			if name == known {
				return unit
			}
		}
	}
	return 0
}

// ParseFuture reads an instant, or a span from now. It returns the zero time for "never".
func ParseFuture(text string, now time.Time) (time.Time, error) {
	if strings.EqualFold(strings.TrimSpace(text), "never") {
		return time.Time{}, nil
	}
	if span, isSpan := ParseSpan(text); isSpan {
		return now.Add(span), nil
	}
	return parseInstant(text, now.Location(), timeForms+", or never")
}

// ParsePast reads an instant, or a span before now.
func ParsePast(text string, now time.Time) (time.Time, error) {
	if span, isSpan := ParseSpan(strings.TrimSuffix(strings.TrimSpace(text), " ago")); isSpan {
		return now.Add(-span), nil
	}
	return parseInstant(text, now.Location(), timeForms)
}

// parseInstant takes only dates that start with the year, which nobody reads in two ways.
func parseInstant(text string, local *time.Location, forms string) (time.Time, error) {
	plain := strings.ToUpper(strings.Join(strings.Fields(text), " "))
	if date := dateFirst.FindString(plain); date != "" && strings.HasPrefix(plain[len(date):], "T") {
		plain = date + " " + plain[len(date)+1:]
	}
	if zoneless, isUTC := strings.CutSuffix(plain, "UTC"); isUTC {
		plain = strings.TrimSpace(zoneless) + "Z"
	}
	var outOfRange bool
	for _, clock := range []string{"", " 15:04", " 15:04:05"} {
		for _, zone := range []string{"", "Z07:00", " Z07:00", "Z0700", " Z0700"} {
			layout := "2006-1-2" + clock + zone
			instant, err := time.ParseInLocation(layout, plain, local)
			if err != nil {
				outOfRange = outOfRange || (dateFirst.MatchString(plain) && strings.Contains(err.Error(), "out of range"))
				continue
			}
			if typed, _ := time.Parse(layout, plain); clock != "" && typed.Format(time.DateTime) != instant.Format(time.DateTime) {
				return time.Time{}, fmt.Errorf("%q does not exist in this time zone, where the clocks skip it", text)
			}
			if instant.Year() < 1970 {
				return time.Time{}, fmt.Errorf("%q is before 1970", text)
			}
			return instant, nil
		}
	}
	if outOfRange {
		return time.Time{}, fmt.Errorf("%q does not exist: there is no such day or time", text)
	}
	return time.Time{}, fmt.Errorf("%q is not a time that can be read in only one way: %s", text, forms)
}

// Time writes an instant in local time, in a form that ParseFuture reads.
func Time(t time.Time) string { return t.Local().Format(time.DateTime) }
