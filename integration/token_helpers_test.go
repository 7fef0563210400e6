package integration

import (
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

// campus is a served vault. Its zones a and b have the SSO zone campus, and its zone apart has none.
// alice is a member of a and b. apart has another alice, and a has the plain users bob and app.
// Each password is the full name of the user who holds it, and each home has a file "mine" with its owner's.
type campus struct {
	*rig.Vault
	t   *testing.T
	url string
}

func newCampus(t *testing.T) campus {
	t.Helper()
	v := rig.NewVault(t)
	v.Sh(`ticketfs zone add campus; ticketfs zone add apart
		for zone in a b; do ticketfs zone add $zone --sso-zone campus; done
		for user in alice#campus alice#apart bob#a app#a; do ticketfs user add $user --password-stdin <<< $user; done
		for user in alice#a alice#b; do ticketfs user add $user --sso; done
		for user in alice#a alice#b alice#apart bob#a; do printf $user > mine; ticketfs put mine /${user#*#}/home/${user%#*}/mine; done`)
	return campus{v, t, v.Serve().Addresses[0]}
}

// over returns a command that goes over the network, with one more variable in its environment.
func (c campus) over(variable string, args ...string) *exec.Cmd {
	command := c.Command(append(args, "--vault", c.url)...)
	command.Env = append(command.Env, variable)
	return command
}

func (c campus) with(token string, args ...string) rig.Result {
	return rig.Run(c.t, c.over("TICKETFS_TOKEN="+token, args...))
}

func (c campus) issue(user string, flags ...string) string {
	c.t.Helper()
	return c.OK(append([]string{"token", "issue", "--as", user}, flags...)...)
}

func (c campus) tokenFile(token string) string {
	path := c.Folder() + "/token"
	rig.Must(c.t, os.WriteFile(path, []byte(token+"\n"), 0o600))
	return path
}

func campusHome(user string) string {
	name, zone, _ := strings.Cut(user, "#")
	return "/" + zone + "/home/" + name
}

// admits checks that a token logs in as a user, and reads their file.
func (c campus) admits(token, user string) {
	c.t.Helper()
	got := c.request("GET", "/dav"+campusHome(user)+"/mine", basicLogin(user, token), "")
	rig.Same(c.t, "the file of "+user, got, campusAnswer{http.StatusOK, user})
}

func (c campus) refuses(token, user, words string) {
	c.t.Helper()
	if got := c.request("GET", "/dav/", basicLogin(user, token), ""); got.status != http.StatusUnauthorized || !strings.Contains(got.body, words) {
		c.t.Errorf("as %s: got %+v, want 401 with %q", user, got, words)
	}
}

func basicLogin(user, secret string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+secret))
}

type campusAnswer struct {
	status int
	body   string
}

// request takes further headers as names and values in turn.
func (c campus) request(method, path, authorization, body string, headers ...string) campusAnswer {
	c.t.Helper()
	request, err := http.NewRequest(method, c.url+path, strings.NewReader(body))
	rig.Must(c.t, err)
	if request.Close = true; authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	rig.Must(c.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	rig.Must(c.t, err)
	return campusAnswer{response.StatusCode, string(text)}
}

func (a campusAnswer) expect(t *testing.T, status int, words string) {
	t.Helper()
	if a.status != status || !strings.Contains(a.body, words) {
		t.Errorf("got %+v, want %d with %q", a, status, words)
	}
}

type tokenBounds struct {
	Realm    string `json:"realm"`
	Client   string `json:"client_id"`
	Instance string `json:"client_instance_id"`
}

type tokenClaims struct {
	ID        string      `json:"id"`
	IssuedBy  string      `json:"issued_by"`
	AuthID    string      `json:"authid"`
	AuthRealm string      `json:"authrealm"`
	IssuedAt  int64       `json:"issued_at"`
	ExpiresAt int64       `json:"expires_at"`
	IssuedOn  string      `json:"issued_on"`
	Scope     tokenBounds `json:"scope"`
}

func (c campus) claims(token string) tokenClaims {
	c.t.Helper()
	return rig.JSON[tokenClaims](c.Vault, "token", "show", token)
}

type postedToken struct {
	tokenClaims
	Token   string `json:"ticket"`
	Warning string `json:"warning"`
}

func (c campus) post(authorization, options string) (issued postedToken) {
	c.t.Helper()
	answer := c.request("POST", "/api/tokens", authorization, options)
	answer.expect(c.t, http.StatusOK, "")
	rig.Must(c.t, json.Unmarshal([]byte(answer.body), &issued))
	return issued
}
