package integration

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func TestHostRestrictionsGoByTheConnectionsAddress(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	server := v.Serve()
	second, third := proxyTo(t, v, server, "127.0.0.2"), proxyTo(t, v, server, "127.0.0.3")

	ticket := v.Ticket("/shared", "--allow-host", "127.0.0.2")
	link := server.Link(ticket)
	mounted := v.Mount(second.Via(link))
	rig.Must(t, remoteFileHolds(mounted, "hello", "hello"))
	v.Fails(3, "", "mount", link, v.Folder())
	v.Fails(3, "", "ls", "--vault", third.Via(link))
	v.OK("ticket", "set", ticket, "--allow-host", "127.0.0.3/32", "--remove-host", "127.0.0.2")
	v.OK("ls", "--vault", third.Via(link))
	rig.Eventually(t, func() error { return failsWith(syscall.EACCES, remoteFileHolds(mounted, "hello", "hello")) })

	byName := server.Link(v.Ticket("/shared", "--allow-host", "localhost"))
	rig.Must(t, remoteFileHolds(v.Mount(byName), "hello", "hello"))
	v.Fails(3, "", "ls", "--vault", second.Via(byName))
}

// postCall makes a call of the protocol in JSON, with headers given as names and values in turn.
func postCall(t *testing.T, url, body string, headers ...string) (status int, answer string) {
	t.Helper()
	request, err := http.NewRequest(http.MethodPost, url, strings.NewReader(body))
	rig.Must(t, err)
	request.Close, request.Header = true, http.Header{"Content-Type": {"application/json"}, "Connect-Protocol-Version": {"1"}}
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(request)
	rig.Must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	rig.Must(t, err)
	return response.StatusCode, string(text)
}

// postLogin returns the session, or "" if the login is refused.
func postLogin(t *testing.T, base, ticket string, headers ...string) string {
	t.Helper()
	_, text := postCall(t, base+wire.SessionsLoginProcedure, fmt.Sprintf(`{"ticket": %q}`, base64.StdEncoding.EncodeToString([]byte(ticket))), headers...)
	var answer struct{ Session string }
	rig.Must(t, json.Unmarshal([]byte(text), &answer))
	return answer.Session
}

func TestOnlyATrustedProxyNamesItsClient(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.OK("mkdir", "/shared")
	server := v.Serve("--trusted-proxy", "127.0.0.2")
	direct, proxied := server.Addresses[0], proxyTo(t, v, server, "127.0.0.2").Via(server.Addresses[0])
	forClient, forProxy := v.Ticket("/shared", "--allow-host", "192.0.2.7"), v.Ticket("/shared", "--allow-host", "127.0.0.2")
	const forwarded = "X-Forwarded-For"

	session := postLogin(t, proxied, forClient, forwarded, "192.0.2.7")
	for name, got := range map[string]string{
		"a stranger who names the client":      postLogin(t, direct, forClient, forwarded, "192.0.2.7"),
		"another client who names that one":    postLogin(t, proxied, forClient, forwarded, "192.0.2.7, 192.0.2.8"),
		"a client with the proxy's own ticket": postLogin(t, proxied, forProxy, forwarded, "192.0.2.8"),
		"a client whom the proxy did not name": postLogin(t, proxied, forProxy),
	} {
		if got != "" {
			t.Errorf("%s was let in", name)
		}
	}
	for client, want := range map[string]int{"192.0.2.7": http.StatusOK, "192.0.2.8": http.StatusUnauthorized} {
		if got, text := postCall(t, proxied+wire.TreeSpaceProcedure, "{}", wire.SessionHeader, session, forwarded, client); got != want {
			t.Errorf("the session, used from %s: got %d %s, want %d", client, got, text, want)
		}
	}
	v.Sh(`ticketfs audit ls --for "$1" >rows; grep -q 192.0.2.8 rows`, forClient)
}

func TestWrongGuessesSlowTheirOwnAddressOnly(t *testing.T) {
	t.Parallel()
	v := rig.NewVault(t)
	v.Put("/shared/hello", "hello")
	server := v.Serve()
	guesser, link := proxyTo(t, v, server, "127.0.0.2"), server.Link(v.Ticket("/shared", "--uses", "100"))
	mountedBefore := v.Mount(guesser.Via(link))

	const guesses = 40
	answers := make(chan vault.Kind, guesses)
	var guessing sync.WaitGroup
	for i := range guesses {
		guessing.Go(func() {
			_, err := dialLink(guesser.Via(server.Link(fmt.Sprint("guess", i))))
			answers <- vault.KindOf(err)
		})
	}
	// By now the free guesses are spent, and the rest are waiting.
	counts := map[vault.Kind]int{}
	for range 11 {
		counts[<-answers]++
	}
	rig.Must(t, remoteFileHolds(mountedBefore, "hello", "hello"))
	for range guesses {
		client, err := dialLink(link)
		rig.Must(t, err)
		client.Close()
	}
	guessing.Wait()
	for len(answers) > 0 {
		counts[<-answers]++
	}
	if counts[vault.Throttled] == 0 || counts[vault.Denied]+counts[vault.Throttled] != guesses {
		t.Errorf("the guesses ended as %v, and some should have been turned away unheard", counts)
	}
	v.OK("ls", "--vault", guesser.Via(link))
}
