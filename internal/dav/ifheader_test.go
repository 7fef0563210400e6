package dav

import (
	"reflect"
	"strings"
	"testing"

	"ticketfs/vault"
)

var ifHeaders = map[string]bool{
	`(<token>)`:                      true,
	`(<other>)`:                      false,
	`(["tag"])`:                      true,
	`([W/"tag"])`:                    false,
	`([])`:                           false,
	`(<token> ["stale"])`:            false,
	`(<other>) (<token>["tag"])`:     true,
	`(Not <token>)`:                  false,
	` ( nOt<DAV:no-lock> [ "tag" ])`: true,
	`(<not>) (["not"])`:              false,
	`</a> (<other>) </b> (<token>)`:  true,
}

func TestAnIfHeaderHoldsIfAllOfAnyOneListDoes(t *testing.T) {
	state := itemState{etag: `"tag"`, locks: []vault.Lock{{Token: "token"}}}
	for header, want := range ifHeaders {
		lists, err := parseIf(header)
		holds := false
		for _, list := range lists {
			holds = holds || list.holds(state)
		}
		if err != nil || holds != want {
			t.Errorf("%s: got %v, %v, want %v", header, holds, err, want)
		}
	}
}

func TestAListIsAboutTheURLLastNamed(t *testing.T) {
	got, err := parseIf(`</a> (<one>) (Not ["two"]) </b> (<three>)`)
	want := []ifList{{"/a", []condition{{token: "one"}}}, {"/a", []condition{{negated: true, etag: `"two"`}}}, {"/b", []condition{{token: "three"}}}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAMalformedIfHeaderIsRefused(t *testing.T) {
	for _, header := range []string{"token", "()", "(<a>", "(Not)", "(<a>) junk", "</a>", "<> (<a>)", "(<a>) </b>", strings.Repeat("(<a>)", maxIfParts+1)} {
		if lists, err := parseIf(header); err == nil {
			t.Errorf("%s: got %+v", header, lists)
		}
	}
}

// A list without conditions would always hold, and so would a header without lists.
func FuzzAnIfHeaderLosesNoCondition(f *testing.F) {
	for header := range ifHeaders {
		f.Add(header)
	}
	f.Fuzz(func(t *testing.T, header string) {
		lists, err := parseIf(header)
		if err == nil && (len(lists) > maxIfParts || (len(lists) == 0) != (header == "")) {
			t.Errorf("got %d lists", len(lists))
		}
		for _, list := range lists {
			if len(list.conditions) == 0 || list.holds(itemState{}) != list.holds(itemState{etag: "]", locks: []vault.Lock{{Token: ">"}}}) {
				t.Errorf("%+v is empty, or matches what it cannot name", list)
			}
		}
	})
}
