package remote

import (
	"errors"
	"strings"
	"testing"

	"ticketfs/vault"
)

const testPin = "00112233445566778899aabbccddeeff"

func TestAddressesAreReadAsPeoplePasteThem(t *testing.T) {
	for _, c := range []struct {
		text   string
		want   Address
		ticket string
	}{
		{"unix:/run/ticketfs.sock", Address{Socket: "/run/ticketfs.sock"}, ""},
		{"unix:odd#name/t/x", Address{Socket: "odd#name/t/x"}, ""},
		{"http://127.0.0.1:8443", Address{URL: "http://127.0.0.1:8443"}, ""},
		{"https://example.org/", Address{URL: "https://example.org"}, ""},
		{"https://[::1]:8443/t/Ab.c_d-9", Address{URL: "https://[::1]:8443"}, "Ab.c_d-9"},
		{" HTTPS://example.org/t/abc/\r\n", Address{URL: "https://example.org"}, "abc"},
		{"https://example.org/t/t", Address{URL: "https://example.org"}, "t"},
		{"https://example.org/t/a%2Db", Address{URL: "https://example.org"}, "a-b"},
		{"https://example.org/t/abc?utm_source=mail", Address{URL: "https://example.org"}, "abc"},
		{"https://example.org/our%20data/t/abc", Address{URL: "https://example.org/our%20data"}, "abc"},
		{"https://example.org/t/abc#" + strings.ToUpper(testPin), Address{URL: "https://example.org", Pin: testPin}, "abc"},
	} {
		got, ticket, err := ParseAddress(c.text)
		if got != c.want || ticket != c.ticket || err != nil || !IsAddress(c.text) {
			t.Errorf("%q: got %+v, %q, %v; want %+v, %q", c.text, got, ticket, err, c.want, c.ticket)
		}
		if again, _, err := ParseAddress(got.String()); again != got || err != nil {
			t.Errorf("%q: read back as %+v, %v", got, again, err)
		}
		if got.Socket == "" {
			if again, ticket, err := ParseAddress(Link(got.String(), "other")); again != got || ticket != "other" || err != nil {
				t.Errorf("a link on %q: read back as %+v, %q, %v", got, again, ticket, err)
			}
		}
	}
}

func TestBadAddressesAreRefusedWithoutRepeatingTheirTicket(t *testing.T) {
	for _, text := range []string{
		"", "unix:", "example.org/t/SECRET", "ftp://example.org/t/SECRET", "https:///t/SECRET", "https://example.org:port/t/SECRET",
		"https://example.org:65536/t/SECRET", "https://alice:SECRET@example.org", "https://example.org/t/", "https://example.org/t/SECRET/sub",
		"https://example.org/t/SECRET%zz", "https://example.org/t/SECRET#abc", "https://example.org/t/SECRET#" + testPin + "00",
		"https://example.org/t/SECRET#" + testPin[:30] + "zz", "http://example.org/t/SECRET#" + testPin,
	} {
		if _, _, err := ParseAddress(text); !errors.Is(err, vault.Invalid) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestFoldersAreNotAddresses(t *testing.T) {
	for _, path := range []string{"", "vault", "/srv/http:/vault", "./unix:vault"} {
		if IsAddress(path) {
			t.Errorf("%q was taken for an address", path)
		}
	}
}
