package ticketauth

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"regexp"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// Key is one of a zone's signing keys, on the curve P-256.
type Key struct {
	ID string `cbor:"1,keyasint"`
	// Public is an uncompressed point.
	Public []byte `cbor:"2,keyasint"`
	// Private is dropped when the key is retired.
	Private []byte    `cbor:"3,keyasint,omitempty"`
	Retired time.Time `cbor:"4,keyasint,omitzero"`
}

// Keys are a zone's, newest first. The first one signs. Their methods never change them in place.
type Keys []Key

// Rotated returns the keys with a new one to sign. The last one still verifies what it has signed.
func (keys Keys) Rotated(now time.Time) (Keys, error) {
	pair, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	private, privateErr := pair.Bytes()
	public, publicErr := pair.PublicKey.Bytes()
	keys = slices.Concat(Keys{{ID: rand.Text(), Public: public, Private: private}}, keys)
	if len(keys) > 1 {
		keys[1].Private, keys[1].Retired = nil, now
	}
	return keys, errors.Join(privateErr, publicErr)
}

// Needed leaves out the keys whose tokens have all expired.
func (keys Keys) Needed(now time.Time) Keys {
	return slices.DeleteFunc(slices.Clone(keys), func(key Key) bool {
		return !key.Retired.IsZero() && now.Sub(key.Retired) > TokenLife+leeway
	})
}

// payload adds the standard claim "exp", without which other JWT libraries would take a token for everlasting.
type payload struct {
	Claims
	jwt.RegisteredClaims
}

// Sign returns the token that asserts the claims.
func (keys Keys) Sign(claims Claims) (string, error) {
	if len(keys) == 0 {
		return "", errors.New("the zone has no signing key: make one with `ticketfs zone rotate-key`")
	}
	private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), keys[0].Private)
	if err != nil {
		return "", err
	}
	token := jwt.NewWithClaims(jwt.SigningMethodES256, payload{claims, jwt.RegisteredClaims{ExpiresAt: jwt.NewNumericDate(claims.Expires())}})
	token.Header["kid"] = keys[0].ID
	return token.SignedString(private)
}

// Verify returns the claims of a token that is in force, and signed with a key of the zone that it names.
func Verify(token string, keysOf func(zone string) Keys, now time.Time) (Claims, error) {
	var signed payload
	findKey := func(parsed *jwt.Token) (any, error) {
		for _, key := range keysOf(signed.AuthZone) {
			if parsed.Header["kid"] == key.ID {
				return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), key.Public)
			}
		}
		return nil, TokenForged
	}
	onlyES256 := jwt.WithValidMethods([]string{jwt.SigningMethodES256.Name})
	if _, err := jwt.ParseWithClaims(token, &signed, findKey, onlyES256, jwt.WithStrictDecoding(), jwt.WithoutClaimsValidation()); err != nil {
		return Claims{}, TokenForged
	}
	return signed.Claims, signed.InForce(now)
}

// Both the header and the claims are JSON objects, which start with these letters in Base64.
const tokenPattern = `eyJ[\w-]+\.eyJ[\w-]+\.[\w-]*`

var tokenShape, tokenWithin = regexp.MustCompile(`^\s*` + tokenPattern + `\s*$`), regexp.MustCompile(tokenPattern)

// HideTokens is for text that will be recorded, in which a caller may have put a token by mistake.
func HideTokens(text string) string { return tokenWithin.ReplaceAllLiteralString(text, "[a token]") }

// IsToken tells a token, valid or not, from a password, an id or a path.
func IsToken(text string) bool { return tokenShape.MatchString(text) }

// KeySet is a JSON Web Key Set, as in RFC 7517.
type KeySet struct {
	Keys []PublicKey `json:"keys"`
}

// PublicKey is a JSON Web Key.
type PublicKey struct {
	ID        string `json:"kid"`
	Type      string `json:"kty"`
	Curve     string `json:"crv"`
	Algorithm string `json:"alg"`
	Use       string `json:"use"`
	X         string `json:"x"`
	Y         string `json:"y"`
}

// Published returns what anyone needs to verify the zone's tokens.
func (keys Keys) Published() (set KeySet) {
	const coordinate = 32
	encode := base64.RawURLEncoding.EncodeToString
	for _, key := range keys {
		if len(key.Public) == 1+2*coordinate {
			x, y := encode(key.Public[1:1+coordinate]), encode(key.Public[1+coordinate:])
			set.Keys = append(set.Keys, PublicKey{ID: key.ID, Type: "EC", Curve: "P-256", Algorithm: jwt.SigningMethodES256.Name, Use: "sig", X: x, Y: y})
		}
	}
	return set
}
