package ticketauth

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestATicketIsInForceUntilItsInstantAndWhileItsIssuerOwns(t *testing.T) {
	expiry, owner := time.Unix(1e9, 0), Issuer{Enabled: true, Right: Own}
	for _, c := range []struct {
		expires, now time.Time
		issuer       Issuer
		want         error
	}{
		{time.Time{}, expiry, owner, nil},
		{expiry, expiry.Add(-1), owner, nil},
		{expiry, expiry, owner, Expired},
		{time.Time{}, expiry, Issuer{Right: Own}, IssuerDisabled},
		{time.Time{}, expiry, Issuer{Enabled: true, Right: Write}, IssuerLostOwn},
	} {
		if got := (Terms{Expires: c.expires}).InForce(c.issuer, c.now); !errors.Is(got, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func placeAt(address string) Location {
	return Location{Addresses: []netip.Addr{netip.MustParseAddr(address)}}
}

func TestAHolderMustBeAListedUserOrInAListedGroupAndOnAListedHost(t *testing.T) {
	terms := Terms{Users: []Principal{1}, Groups: []Principal{9}, Hosts: []string{"lab.example", "192.0.2.0/28", "2001:db8::1", "here"}}
	resolve := func(name string) []netip.Addr {
		return map[string][]netip.Addr{"lab.example": {netip.MustParseAddr("::ffff:198.51.100.1")}}[name]
	}
	listed := Actor{User: 1}
	for _, c := range []struct {
		who  Actor
		from Location
		want error
	}{
		{listed, placeAt("192.0.2.15"), nil},
		{listed, placeAt("::ffff:192.0.2.15"), nil},
		{listed, placeAt("2001:db8::1%eth0"), nil},
		{listed, placeAt("198.51.100.1"), nil},
		{listed, OnThisMachine("HERE"), nil},
		{Actor{User: 2, Groups: []Principal{8, 9}}, placeAt("192.0.2.1"), nil},
		{Actor{User: 2, Groups: []Principal{8}, Admin: true}, placeAt("192.0.2.1"), WrongUser},
		{listed, placeAt("192.0.2.16"), WrongHost},
		{listed, OnThisMachine("elsewhere"), WrongHost},
		{listed, Location{}, WrongHost},
	} {
		if got := terms.Admit(c.who, c.from, resolve); !errors.Is(got, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
	if err := terms.Admit(listed, placeAt("192.0.2.1"), func(name string) []netip.Addr { t.Errorf("%s was resolved", name); return nil }); err != nil {
		t.Error(err)
	}
}

func TestAHostHasOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"  Lab.Example.  ": "lab.example", "[2001:DB8:0::1]": "2001:db8::1", "::ffff:192.0.2.1": "192.0.2.1",
		"192.0.2.77/24": "192.0.2.0/24", "::ffff:192.0.2.0/120": "192.0.2.0/24",
		"": "", "192.0.2.256": "", "192.0.2": "", "192.0.2.0/33": "", "host:80": "", "*.example": "", "a..b": "", "http://host": "",
	} {
		if got, err := ParseHost(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q and %v, want %q", text, got, err, want)
		}
	}
}

func TestAnyAddressIsAdmittedByARangeAroundIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		length := rapid.SampledFrom([]int{4, 16}).Draw(t, "length")
		address, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), length, length).Draw(t, "address"))
		host, err := ParseHost(netip.PrefixFrom(address, rapid.IntRange(0, 8*length).Draw(t, "bits")).String())
		if err != nil || (Terms{Hosts: []string{host}}).Admit(Actor{}, placeAt(address.String()), nil) != nil {
			t.Fatalf("%q does not admit %v: %v", host, address, err)
		}
	})
}

func TestGeneratedStringsAreDistinctAndUseTheWholeAlphabet(t *testing.T) {
	texts, characters := map[string]bool{}, map[rune]bool{}
	for range 1000 {
		text := NewString()
		if len(text) != 16 || texts[text] || CheckString(text) != nil || strings.ContainsAny(text, "._-") {
			t.Fatalf("got %q", text)
		}
		texts[text] = true
		for _, r := range text {
			characters[r] = true
		}
	}
	if len(characters) != 26+26+10 {
		t.Errorf("got %d different characters", len(characters))
	}
}

func TestChosenStrings(t *testing.T) {
	for text, valid := range map[string]bool{
		"a": true, "7._-": true, strings.Repeat("x", 100): true,
		"": false, strings.Repeat("x", 101): false, "-a": false, ".a": false, "a b": false, "a/b": false, "a\n": false, "é": false,
	} {
		if err := CheckString(text); (err == nil) != valid {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
