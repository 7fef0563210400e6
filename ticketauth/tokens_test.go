package ticketauth

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"
)

var (
	issuedAt   = time.Unix(1_800_000_000, 0)
	plainAlice = Subject{Name: "alice", Zone: "lab"}
	ssoAlice   = Subject{Name: "alice", Zone: "lab", SSOZone: "campus"}
)

func claimsFor(t *testing.T, s Subject, options TokenOptions) Claims {
	t.Helper()
	claims, err := NewClaims(s, options, nil, issuedAt)
	if err != nil {
		t.Fatal(err)
	}
	return claims
}

func TestTheOptionsChooseTheScopeAndThatTheZones(t *testing.T) {
	for _, c := range []struct {
		who       Subject
		options   TokenOptions
		want      Scope
		inSibling bool
	}{
		{plainAlice, TokenOptions{}, LocalScope, false},
		{plainAlice, TokenOptions{Instance: "laptop"}, LocalScope, false},
		{plainAlice, TokenOptions{Client: "app"}, ClientLocalScope, false},
		{ssoAlice, TokenOptions{}, SSOScope, true},
		{ssoAlice, TokenOptions{NoSSO: true}, LocalScope, false},
		{ssoAlice, TokenOptions{Client: "app"}, ClientSSOScope, true},
		{ssoAlice, TokenOptions{Client: "app", NoSSO: true}, ClientLocalScope, false},
	} {
		claims := claimsFor(t, c.who, c.options)
		if got := claims.Bounds.Scope(); got != c.want {
			t.Errorf("%+v: got the scope %s", c, got)
		}
		for who, want := range map[Subject]bool{
			c.who:                         true,
			{"alice", "annex", "campus"}:  c.inSibling,
			{"alice", "annex", "other"}:   false,
			{"alice", "annex", ""}:        false,
			{"alice", "campus", ""}:       false,
			{"bob", "lab", c.who.SSOZone}: false,
		} {
			if claims.Admits(who) != want {
				t.Errorf("%+v: admitting %+v should be %v", c, who, want)
			}
		}
	}
}

func TestALifeIsThirtyDaysAtMost(t *testing.T) {
	const month = 30 * 24 * 3600
	for asked, want := range map[*int64]int64{nil: month, new(int64(1)): 1, new(int64(month)): month, new(int64(month + 1)): month, new(int64(math.MaxInt64)): month} {
		options := TokenOptions{Seconds: asked}
		claims := claimsFor(t, plainAlice, options)
		if got := claims.ExpiresAt - claims.IssuedAt; got != want || options.TooLong() != (asked != nil && *asked > want) {
			t.Errorf("got %d seconds, cut: %v; want %d", got, options.TooLong(), want)
		}
	}
	for _, wrong := range []TokenOptions{{Seconds: new(int64(0))}, {Seconds: new(int64(-1))}, {Client: "a\nb"}, {Instance: "\xff"}, {Client: strings.Repeat("x", 129)}} {
		if _, err := NewClaims(plainAlice, wrong, nil, issuedAt); err == nil {
			t.Errorf("%+v was taken", wrong)
		}
	}
}

func TestLeewayIsForTheStartAndNotTheEnd(t *testing.T) {
	claims := claimsFor(t, plainAlice, TokenOptions{Seconds: new(int64(60))})
	for after, want := range map[time.Duration]error{
		-2*time.Minute - 1: TokenEarly, -2 * time.Minute: nil, 0: nil, time.Minute - 1: nil, time.Minute: TokenExpired,
	} {
		if got := claims.InForce(issuedAt.Add(after)); !errors.Is(got, want) {
			t.Errorf("after %v: got %v, want %v", after, got, want)
		}
	}
}

func TestAClientsTokenNamesTheClient(t *testing.T) {
	app := Subject{Name: "app", Zone: "lab"}
	own, anywhere := claimsFor(t, app, TokenOptions{Instance: "one"}), claimsFor(t, app, TokenOptions{})
	for _, c := range []struct {
		client  Claims
		options TokenOptions
		want    Bounds
		refusal error
	}{
		{client: own, want: Bounds{"lab", "app", "one"}},
		{client: own, options: TokenOptions{Client: "app", Instance: "one"}, want: Bounds{"lab", "app", "one"}},
		{client: anywhere, options: TokenOptions{Instance: "two"}, want: Bounds{"lab", "app", "two"}},
		{client: claimsFor(t, Subject{Name: "alice", Zone: "annex"}, TokenOptions{}), want: Bounds{"lab", "alice#annex", ""}},
		{client: own, options: TokenOptions{Instance: "two"}, refusal: AnotherInstance},
		{client: own, options: TokenOptions{Client: "other"}, refusal: AnotherClient},
		{client: claimsFor(t, app, TokenOptions{Client: "inner"}), refusal: NestedClient},
		{client: claimsFor(t, plainAlice, TokenOptions{}), refusal: SelfGranted},
	} {
		got, err := NewClaims(plainAlice, c.options, &c.client, issuedAt)
		if !errors.Is(err, c.refusal) || got.Bounds != c.want || got.IssuedBy != c.want.Client {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
}

func TestARetiredKeyVerifiesUntilItsLastTokenHasExpired(t *testing.T) {
	first, err := Keys{}.Rotated(issuedAt)
	claims := claimsFor(t, plainAlice, TokenOptions{})
	token, signErr := first.Sign(claims)
	keys, rotateErr := first.Rotated(issuedAt)
	if err := errors.Join(err, signErr, rotateErr); err != nil {
		t.Fatal(err)
	}
	if !IsToken(token) || keys[1].Private != nil || first[0].Private == nil {
		t.Error("rotating should drop the private key from the new list, and only there")
	}
	last := claims.Expires().Add(-1)
	if got, err := Verify(token, func(string) Keys { return keys.Needed(last) }, last); err != nil || got != claims {
		t.Errorf("got %+v, %v; want %+v", got, err, claims)
	}
	later := keys.Needed(last.Add(time.Hour))
	if _, err := Verify(token, func(string) Keys { return later }, last); len(later) != 1 || !errors.Is(err, TokenForged) {
		t.Errorf("got %d keys and %v, want only the new key", len(later), err)
	}
}
