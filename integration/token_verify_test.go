package integration

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"ticketfs/integration/internal/rig"
)

func (c campus) publishedKeys(zone string) (keys jose.JSONWebKeySet) {
	c.t.Helper()
	answer := c.request("GET", "/api/zones/"+zone+"/jwks.json", "", "")
	rig.Must(c.t, json.Unmarshal([]byte(answer.body), &keys))
	return keys
}

func TestAnotherLibraryVerifiesTokensByThePublishedKeys(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.OK("user", "grant", "alice#a", "issue:sso")
	host, err := os.Hostname()
	rig.Must(t, err)
	before := c.issue("bob#a", "--expires", "1h")
	c.OK("zone", "rotate-key", "a")
	for token, want := range map[string]tokenClaims{
		before:                                {ID: "1", AuthID: "bob", AuthRealm: "a", Scope: tokenBounds{Realm: "a"}},
		c.issue("app#a", "--expires", "1h"):   {ID: "2", AuthID: "app", AuthRealm: "a", Scope: tokenBounds{Realm: "a"}},
		c.issue("alice#a", "--expires", "1h"): {ID: "3", AuthID: "alice", AuthRealm: "campus"},
	} {
		parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.ES256})
		rig.Must(t, err)
		var got tokenClaims
		var standard jwt.Claims
		rig.Must(t, parsed.Claims(c.publishedKeys(want.AuthRealm), &got, &standard))
		want.IssuedBy, want.IssuedOn, want.IssuedAt, want.ExpiresAt = want.AuthID, host, got.IssuedAt, got.IssuedAt+3600
		rig.Same(t, "the claims", got, want)
		rig.Same(t, "the claims that are shown", c.claims(token), want)
		rig.Must(t, standard.Validate(jwt.Expected{}))
		rig.Must(t, rig.FailedWith(standard.Validate(jwt.Expected{Time: time.Now().Add(2 * time.Hour)}), jwt.ErrExpired))
		if parsed.Claims(c.publishedKeys("b"), &got) == nil {
			t.Error("another zone's keys verify the token")
		}
	}
	keys := c.publishedKeys("a").Keys
	rig.Same(t, "two public keys", len(keys) == 2 && keys[0].IsPublic() && keys[1].IsPublic(), true)
	c.request("GET", "/api/zones/nowhere/jwks.json", "", "").expect(t, http.StatusNotFound, "no zone")
}

func TestOnlyAnUntouchedTokenOnRecordIsTaken(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	token, brief := c.issue("bob#a"), c.issue("bob#a", "--expires", "1s", "--client-instance-id", "brief")
	parts, encode := strings.Split(token, "."), base64.RawURLEncoding.EncodeToString
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	rig.Must(t, err)
	published := c.publishedKeys("a").Keys[0]
	sign := func(key jose.SigningKey) string {
		signer, err := jose.NewSigner(key, new(jose.SignerOptions).WithHeader("kid", published.KeyID))
		rig.Must(t, err)
		signed, err := signer.Sign(payload)
		rig.Must(t, err)
		text, err := signed.CompactSerialize()
		rig.Must(t, err)
		return text
	}
	stranger, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	rig.Must(t, err)
	public, err := published.Key.(*ecdsa.PublicKey).Bytes()
	rig.Must(t, err)
	for _, forged := range []string{
		parts[0] + "." + encode([]byte(strings.ReplaceAll(string(payload), "bob", "app"))) + "." + parts[2],
		parts[0] + "." + parts[1] + ".",
		encode(fmt.Appendf(nil, `{"alg":"none","kid":%q}`, published.KeyID)) + "." + parts[1] + ".",
		sign(jose.SigningKey{Algorithm: jose.ES256, Key: stranger}),
		sign(jose.SigningKey{Algorithm: jose.HS256, Key: public}),
		"nonsense",
	} {
		c.request("GET", "/dav/", "Bearer "+forged, "").expect(t, http.StatusUnauthorized, "not signed by this vault")
	}
	c.request("GET", "/dav/", "Bearer ", "").expect(t, http.StatusUnauthorized, "Authorization header")

	c.Sh(`ticketfs zone rotate-key a; ticketfs zone rotate-key a`)
	c.admits(token, "bob#a")
	beside, next := c.issue("bob#a", "--client-instance-id", "beside"), c.issue("bob#a")
	c.refuses(token, "bob#a", "replaced")
	c.admits(next, "bob#a")

	id := c.claims(next).ID
	c.Fails(4, "no such token", "token", "revoke", id, "--as", "app#a")
	c.Fails(3, "needs an admin", "token", "revoke-all", "bob#a", "--as", "app#a")
	rig.Same(t, "app's tokens", len(rig.JSON[[]tokenClaims](c.Vault, "token", "ls", "--as", "app#a")), 0)
	c.OK("token", "revoke", id, "--as", "bob#a")
	rig.ExpectFailure(t, c.with(next, "ls"), 3, "revoked")

	rig.Eventually(t, func() error {
		if got := c.with(brief, "ls"); got.Code != 3 || !strings.Contains(got.Stderr, "expired") {
			return fmt.Errorf("an expired token gets %+v", got)
		}
		return nil
	})
	c.admits(beside, "bob#a")
	left := rig.JSON[[]tokenClaims](c.Vault, "token", "ls", "--as", "bob#a")
	rig.Same(t, "only one token is left", len(left) == 1 && left[0].Scope.Instance == "beside", true)
}

func TestABackupCarriesZonesKeysAndTokens(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.OK("user", "grant", "alice#a", "issue:sso")
	token, revoked := c.issue("alice#a"), c.issue("bob#a")
	c.Sh(`ticketfs token revoke-all bob#a; ticketfs zone rotate-key campus; ticketfs backup saved`)
	restored := rig.VaultAt(t, rig.TempDir(t)+"/vault")
	restored.OK("restore", c.Scratch+"/saved")
	restored.OK("fsck")
	rig.Same(t, "the zones", restored.OK("zone", "ls", "--json"), c.OK("zone", "ls", "--json"))
	rig.Same(t, "alice's home", restored.OK("ls", "/b/home/alice", "--user", "alice#b", "--token-file", c.tokenFile(token)), c.OK("ls", "/b/home/alice"))
	restored.Fails(3, "revoked", "ls", "--token-file", c.tokenFile(revoked))
}
