package ticketauth

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	// TokenLife is how long a token lasts by default, and at most.
	TokenLife = 30 * 24 * time.Hour
	// leeway is how far the clock may have gone back since a token was issued.
	leeway = 2 * time.Minute
	// maxClientText is too short for a token, so that one given by mistake is never recorded.
	maxClientText = 128
)

// TokenRefusal is the reason why a token does not work, or is not issued. It never repeats the token.
type TokenRefusal string

func (r TokenRefusal) Error() string { return string(r) }

// Why a token is refused.
const (
	TokenForged     TokenRefusal = "the token is damaged, or was not signed by this vault: log in again"
	TokenExpired    TokenRefusal = "the token has expired: log in again"
	TokenEarly      TokenRefusal = "the token was issued in the future: check the server's clock"
	TokenEnded      TokenRefusal = "the token was revoked or replaced, or its user was disabled or got a new password: log in again"
	TokenMisplaced  TokenRefusal = "the token is not valid for that user and zone: name another user, or log in there"
	NestedClient    TokenRefusal = "the client's token is itself for a client: give one that the client issued for itself"
	SelfGranted     TokenRefusal = "the client's token is your own: give one that the client issued"
	AnotherClient   TokenRefusal = "the client's token names another client id: leave the id out"
	AnotherInstance TokenRefusal = "the client's token names another instance id: leave the id out"
)

// Scope is one of the four kinds of token.
type Scope string

// The scopes.
const (
	LocalScope       Scope = "local"
	SSOScope         Scope = "sso"
	ClientLocalScope Scope = "client_local"
	ClientSSOScope   Scope = "client_sso"
)

// Grant names the permission to issue tokens of the scope.
func (s Scope) Grant() string { return "issue:" + string(s) }

// ParseGrant reads a grant's name in any letter case, and returns the scope that it is for.
func ParseGrant(name string) (Scope, error) {
	scopes := []Scope{LocalScope, SSOScope, ClientLocalScope, ClientSSOScope}
	i := slices.IndexFunc(scopes, func(s Scope) bool { return strings.EqualFold(s.Grant(), name) })
	if i < 0 {
		return "", fmt.Errorf("%.40q is not a grant: use issue:local, issue:sso, issue:client_local or issue:client_sso", name)
	}
	return scopes[i], nil
}

// FullName writes a name as it is known in the zone here: bare if it is of that zone, or else as name#zone.
func FullName(name, zone, here string) string {
	if zone == here {
		return name
	}
	return name + "#" + zone
}

// Claims are what a token asserts. Times are Unix seconds, and a bare name is of AuthZone.
type Claims struct {
	ID       string `json:"id" cbor:"1,keyasint"`
	IssuedBy string `json:"issued_by" cbor:"2,keyasint"`
	User     string `json:"authid" cbor:"3,keyasint"`
	// AuthZone vouches for the user, and signs the token.
	AuthZone  string `json:"authrealm" cbor:"4,keyasint"`
	IssuedAt  int64  `json:"issued_at" cbor:"5,keyasint"`
	ExpiresAt int64  `json:"expires_at" cbor:"6,keyasint"`
	IssuedOn  string `json:"issued_on" cbor:"7,keyasint"`
	Bounds    Bounds `json:"scope" cbor:"8,keyasint"`
	// Zone repeats that of Bounds, since the specification has it in both places.
	Zone string `json:"realm,omitempty" cbor:"9,keyasint,omitempty"`
}

// Bounds say where a token is valid, and for which client.
type Bounds struct {
	// Zone is empty for every zone that the user is a member of through an SSO zone.
	Zone     string `json:"realm,omitempty" cbor:"1,keyasint,omitempty"`
	Client   string `json:"client_id,omitempty" cbor:"2,keyasint,omitempty"`
	Instance string `json:"client_instance_id,omitempty" cbor:"3,keyasint,omitempty"`
}

// Scope returns the kind of token that has these bounds.
func (b Bounds) Scope() Scope {
	switch {
	case b.Client == "" && b.IsSSO():
		return SSOScope
	case b.Client == "":
		return LocalScope
	case b.IsSSO():
		return ClientSSOScope
	}
	return ClientLocalScope
}

// IsSSO reports whether the bounds are those of either SSO scope.
func (b Bounds) IsSSO() bool { return b.Zone == "" }

// Expires returns the instant from which the token is refused.
func (c Claims) Expires() time.Time { return time.Unix(c.ExpiresAt, 0) }

// InForce says why the token is refused at this time, if it is.
func (c Claims) InForce(now time.Time) error {
	switch {
	case !now.Before(c.Expires()):
		return TokenExpired
	case now.Add(leeway).Before(time.Unix(c.IssuedAt, 0)):
		return TokenEarly
	}
	return nil
}

// Subject is a user as tokens know them.
type Subject struct {
	Name, Zone string
	// SSOZone is where the user's password is, if that is not in Zone.
	SSOZone string
}

func (s Subject) authZone() string { return cmp.Or(s.SSOZone, s.Zone) }

func (c Claims) isAbout(s Subject) bool { return c.User == s.Name && c.AuthZone == s.authZone() }

// Admits reports whether the token logs in as s.
func (c Claims) Admits(s Subject) bool {
	return c.isAbout(s) && (c.Bounds.Zone == s.Zone || (c.Bounds.IsSSO() && s.SSOZone != ""))
}

// Replaces reports whether issuing this token ends an older one.
func (c Claims) Replaces(older Claims) bool {
	return c.User == older.User && c.AuthZone == older.AuthZone && c.Bounds == older.Bounds
}

// TokenOptions are what a caller may ask of a new token.
type TokenOptions struct {
	// Seconds is nil for TokenLife.
	Seconds          *int64
	NoSSO            bool
	Client, Instance string
}

// TooLong reports whether the life that is asked for will be cut to TokenLife.
func (o TokenOptions) TooLong() bool {
	return o.Seconds != nil && *o.Seconds > int64(TokenLife/time.Second)
}

func (o TokenOptions) check() error {
	if o.Seconds != nil && *o.Seconds < 1 {
		return errors.New("a token must last at least a second: give an expiry in the future")
	}
	for _, text := range []string{o.Client, o.Instance} {
		if len(text) > maxClientText || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			return fmt.Errorf("a client id or instance id is one line of up to %d bytes", maxClientText)
		}
	}
	return nil
}

// NewClaims returns those of a token for s, but for ID and IssuedOn. client is nil, or else the claims of
// a valid token by which a client proves who it is. An error that is no TokenRefusal is about the options.
func NewClaims(s Subject, options TokenOptions, client *Claims, now time.Time) (Claims, error) {
	if err := options.check(); err != nil {
		return Claims{}, err
	}
	c := Claims{IssuedBy: s.Name, User: s.Name, AuthZone: s.authZone(), IssuedAt: now.Unix(), ExpiresAt: now.Add(TokenLife).Unix()}
	if options.Seconds != nil && !options.TooLong() {
		c.ExpiresAt = c.IssuedAt + *options.Seconds
	}
	if options.NoSSO || s.SSOZone == "" {
		c.Zone = s.Zone
	}
	c.Bounds = Bounds{Zone: c.Zone, Client: options.Client, Instance: options.Instance}
	if client == nil {
		return c, nil
	}
	c.IssuedBy = FullName(client.User, client.AuthZone, c.AuthZone)
	c.Bounds.Client, c.Bounds.Instance = c.IssuedBy, cmp.Or(client.Bounds.Instance, options.Instance)
	switch {
	case client.Bounds.Client != "":
		return Claims{}, NestedClient
	case client.isAbout(s):
		return Claims{}, SelfGranted
	case options.Client != "" && options.Client != c.Bounds.Client:
		return Claims{}, AnotherClient
	case options.Instance != "" && options.Instance != c.Bounds.Instance:
		return Claims{}, AnotherInstance
	}
	return c, nil
}
