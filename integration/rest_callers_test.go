package integration

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func queryFor(columns ...string) string {
	return `{"select": [{"value": "` + strings.Join(columns, `"}, {"value": "`) + `"}]}`
}

func ruleOf(statements string) string {
	return fmt.Sprintf(`{"ruleAsOriginalText": %q}`, "r {\n"+statements+"\n}\nINPUT null\nOUTPUT ruleExecOut")
}

// restCallers names the columns of restAccess. The tickets are for /shared, and "file" for a.txt in it.
// "both" holds the read ticket and logs in as the admin, which must add nothing.
var restCallers = []string{"admin", "owner", "writer", "reader", "stranger", "read", "write", "drop", "file", "both", "anonymous"}

// restAccess has each route's status for each caller. WHO is the caller's name.
var restAccess = []struct{ statuses, request, body string }{
	{"200 200 200 200 200 200 200 200 200 200 200", "GET /openapi.json", ""},
	{"200 200 200 200 200 200 200 403 200 200 401", "GET /server", ""},
	{"200 200 200 200 404 200 200 403 401 200 401", "GET /collection/shared?listing=true", ""},
	{"200 200 200 200 200 401 401 403 401 401 401", "GET /collection/?listing=true", ""},
	{"200 200 200 200 404 200 200 403 200 200 401", "GET /dataObject/shared/a.txt", ""},
	{"200 404 404 404 404 401 401 403 401 401 401", "GET /dataObject/secret.txt", ""},
	{"200 200 200 200 404 200 200 403 200 200 401", "GET /fileContents/shared/a.txt", ""},
	{"200 200 200 200 404 200 200 403 401 200 401", "GET /fileContents/shared/sub/b.txt", ""},
	{"200 404 404 404 404 401 401 403 401 401 401", "GET /fileContents/secret.txt", ""},
	{"400 400 400 400 400 400 400 403 400 400 401", "GET /fileContents/shared/%2E%2E/secret.txt", ""},
	{"200 200 200 403 403 403 200 403 401 403 401", "PUT /collection/shared/by-WHO", ""},
	{"200 200 200 403 403 403 200 200 401 403 401", "POST /fileContents/shared/by-WHO.txt", formWith("new")},
	{"200 200 200 403 403 403 200 200 200 403 401", "POST /fileContents/shared/a.txt", formWith("alpha")},
	{"200 403 403 403 403 403 401 401 401 403 401", "POST /fileContents/secret.txt", formWith("secret")},
	{"204 204 204 403 204 403 204 403 401 403 401", "DELETE /collection/shared/spare/WHO", ""},
	{"204 204 204 403 204 403 204 403 401 403 401", "DELETE /dataObject/shared/spare/WHO.txt?force=true", ""},

	{"200 200 200 200 404 200 200 403 401 200 401", "GET /collection/shared/metadata", ""},
	{"200 200 200 200 404 200 200 403 200 200 401", "GET /dataObject/shared/a.txt/metadata", ""},
	{"200 404 404 404 404 401 401 403 401 401 401", "GET /dataObject/secret.txt/metadata", ""},
	{"200 200 200 403 200 403 200 403 401 403 401", "PUT /collection/shared/metadata", `{"metadataEntries": [{"attribute": "by", "value": "WHO"}]}`},
	{"200 200 200 403 200 403 200 403 200 403 401", "PUT /dataObject/shared/a.txt/metadata", `{"metadataEntries": [{"attribute": "by", "value": "WHO"}]}`},
	{"200 200 200 403 200 403 200 403 401 403 401", "POST /collection/shared/metadata", colourIsRed},
	{"200 200 200 403 200 403 200 403 200 403 401", "POST /dataObject/shared/a.txt/metadata", colourIsRed},

	{"200 200 200 200 404 403 403 403 401 403 401", "GET /collection/shared/acl", ""},
	{"200 200 200 200 404 403 403 403 403 403 401", "GET /dataObject/shared/a.txt/acl", ""},
	{"204 204 403 403 404 403 403 403 401 403 401", "PUT /collection/shared/acl/anonymous", ""},
	{"204 204 403 403 404 403 403 403 403 403 401", "PUT /dataObject/shared/a.txt/acl/anonymous", ""},
	{"204 204 403 403 404 403 403 403 401 403 401", "DELETE /collection/shared/acl/anonymous", ""},
	{"204 204 403 403 404 403 403 403 403 403 401", "DELETE /dataObject/shared/a.txt/acl/anonymous", ""},

	{"200 200 403 403 404 403 200 403 200 403 401", "POST /ticket", `{"mode": "read", "object_path": "/shared/a.txt"}`},
	{"200 404 404 404 404 403 401 403 401 403 401", "POST /ticket", `{"mode": "read", "object_path": "/secret.txt"}`},
	{"200 200 404 404 404 404 404 403 404 404 401", "GET /ticket/id:1", ""},
	{"204 204 404 404 404 403 404 403 404 403 401", "PUT /ticket/id:1", `{"restriction_type": "uses_limit", "restriction_value": 9}`},
	{"204 204 404 404 404 403 403 403 404 403 401", "PUT /ticket/holds-write", `{"restriction_type": "byte_write_limit", "restriction_value": 0}`},
	{"204 204 404 404 404 403 404 403 404 403 401", "DELETE /ticket/spare-WHO", ""},
	{"200 200 200 200 200 200 200 403 200 200 401", "GET /listAllTickets", ""},

	{"200 200 403 403 403 403 403 403 403 403 401", "GET /user/alice", ""},
	{"403 200 403 403 403 403 403 403 403 403 401", "PUT /user/alice/temppassword", ""},
	{"200 403 403 403 403 403 403 403 403 403 401", "PUT /user/alice/temppassword?admin=true", ""},
	{"200 403 403 403 403 403 403 403 403 403 401", "PUT /user", `{"userName": "new", "tempPassword": "new"}`},
	{"200 403 403 403 403 403 403 403 403 403 401", "PUT /user_group", `{"userGroupName": "lab"}`},
	{"200 403 403 403 403 403 403 403 403 403 401", "PUT /user_group/user", `{"userGroup": "lab", "userName": "alice"}`},
	{"200 403 403 403 403 403 403 403 403 403 401", "DELETE /user_group/lab/user/alice", ""},
	{"200 403 403 403 403 403 403 403 403 403 401", "DELETE /user_group/lab", ""},

	{"200 200 200 200 200 200 200 403 200 200 401", "POST /genQuery", queryFor("COLL_NAME", "DATA_NAME", "DATA_OWNER_NAME")},
	{"200 200 200 200 200 200 200 403 200 200 401", "POST /genQuery", queryFor("META_DATA_ATTR_VALUE")},
	{"200 200 200 200 200 200 200 403 200 200 401", "POST /genQuery", queryFor("TICKET_STRING")},
	{"200 200 200 200 200 200 200 403 200 200 401", "POST /genQuery", `{"select": [{"value": "TICKET_STRING", "aggregate_type": "MAX"}]}`},
	{"200 200 200 200 200 200 200 403 200 200 401", "POST /genQuery", `{"select": [{"value": "DATA_NAME", "aggregate_type": "MAX"}]}`},
	{"200 200 200 200 200 200 200 403 200 200 401", "POST /rule", ruleOf(`msiMakeGenQuery("TICKET_STRING", "TICKET_ID > '0'", *q); msiExecGenQuery(*q, *rows);
		foreach(*rows) { msiGetValByKey(*rows, "TICKET_STRING", *s); writeLine("stdout", *s); }`)},
	{"200 404 404 404 404 401 401 403 401 401 401", "POST /rule", ruleOf(`msiDataObjChksum("/secret.txt", "", *sum);`)},
	{"200 200 200 403 404 403 200 403 401 403 401", "POST /rule", ruleOf(`msiCollCreate("/shared/rule-WHO", "0", *status);`)},
}

// castRestCallers returns the headers of each caller, and the parameter of those who hold a ticket.
func castRestCallers(s restSite) (logins map[string][]string, tickets map[string]string) {
	admin := s.admin()
	logins = map[string][]string{
		"admin": {admin}, "both": {admin}, "owner": {s.alice},
		"writer": {s.Owner("walter")}, "reader": {s.Owner("rita")}, "stranger": {s.Owner("sam")},
	}
	s.Sh(`cd "$1"; shift; mkdir shared/spare; printf hidden > zz-hidden.txt
		for who; do mkdir shared/spare/$who; touch shared/spare/$who.txt; done
		ticketfs acl set /shared walter write --recursive; ticketfs acl set /shared rita read --recursive
		ticketfs ticket create /shared --string zz-hidden-ticket
		for mode in read write drop; do ticketfs ticket create /shared --mode $mode --string holds-$mode; done
		ticketfs ticket create /shared/a.txt --mode write --string holds-file`, append([]string{s.Root}, restCallers...)...)
	s.Want(http.StatusOK, http.MethodPut, s.api+"/dataObject/secret.txt/metadata", `{"metadataEntries": [{"attribute": "a", "value": "zz-hidden"}]}`, admin)
	for _, who := range restCallers {
		s.asAlice(http.StatusOK, http.MethodPost, "/ticket", `{"mode": "read", "object_path": "/shared", "ticket_string": "spare-`+who+`"}`)
	}
	return logins, map[string]string{
		"read": "holds-read", "write": "holds-write", "drop": "holds-drop", "file": "holds-file", "both": "holds-read",
	}
}

func TestNoRestCallerGetsMoreThanTheirRights(t *testing.T) {
	s := newRestSite(t, "--trusted-proxy", "127.0.0.1")
	logins, tickets := castRestCallers(s)
	for _, row := range restAccess {
		for i, who := range restCallers {
			status, err := strconv.Atoi(strings.Fields(row.statuses)[i])
			rig.Must(t, err)
			fill := strings.NewReplacer("WHO", who)
			method, route, _ := strings.Cut(fill.Replace(row.request), " ")
			if ticket, holds := tickets[who]; holds {
				path, parameters, _ := strings.Cut(route, "?")
				route = path + "?ticket=" + ticket + "&" + parameters
			}
			// Each caller has an address, or all would be slowed for the tickets that some may not know of.
			headers := append(slices.Clone(logins[who]), acceptJSON, formHeader, fmt.Sprint("X-Forwarded-For: 127.0.1.", i))
			got, err := s.Send(method, s.api+route, strings.NewReader(fill.Replace(row.body)), headers...)
			rig.Must(t, err)
			if got.Status != status {
				t.Errorf("%s: %s %.60s: got %d %.200s, want %d", who, row.request, row.body, got.Status, got.Body, status)
			}
			for _, secret := range secretsFrom(who) {
				if !strings.Contains(row.request+row.body, secret) && strings.Contains(got.Body, secret) {
					t.Errorf("%s: %s %.60s shows %q in %.300s", who, row.request, row.body, secret, got.Body)
				}
			}
		}
	}
	checkWhatRestCallersLeft(s)
	checkEveryRestRouteIsTried(s)
}

// secretsFrom returns what no answer to a caller may hold.
func secretsFrom(who string) []string {
	switch who {
	case "admin":
		return nil
	case "owner":
		return []string{"zz-hidden", "secret.txt", "holds-"}
	case "writer", "reader":
		return []string{"zz-hidden", "secret.txt", "holds-", "spare-"}
	case "stranger", "anonymous":
		return []string{"zz-hidden", "secret.txt", "holds-", "spare-", "a.txt", "alpha"}
	}
	return []string{"zz-hidden", "secret.txt", "holds-drop", "spare-", "alice", "walter", "/local"}
}

func checkWhatRestCallersLeft(s restSite) {
	rig.Same(s.t, "what was made", s.Sh(`cd "$1/shared"; echo by-* rule-*`, s.Root), "by-admin by-admin.txt by-owner by-owner.txt "+
		"by-write by-write.txt by-writer by-writer.txt rule-admin rule-owner rule-write rule-writer")
	rig.Same(s.t, "what was dropped", s.Sh(`cd "$1/shared"; basename -a 2*/* | sort | xargs`, s.Root), "a.txt by-drop.txt")
	rig.Same(s.t, "the items left", s.Sh(`ls "$1/shared/spare" | grep -v txt | xargs`, s.Root), "anonymous both drop file read reader stranger")
	rig.Same(s.t, "the files left", s.Sh(`ls "$1/shared/spare" | grep -c txt`, s.Root), "7")
	rig.Same(s.t, "the trash", s.Sh(`cd "$1/local/trash/home"; echo */*`, s.Root), "alice/owner boss/admin walter/writer")
	listed := fromJSON[struct{ MetadataEntries []struct{ Value string } }](s.t, s.asAlice(http.StatusOK, http.MethodGet, "/dataObject/shared/a.txt/metadata", ""))
	rig.Same(s.t, "who added metadata", fmt.Sprint(listed.MetadataEntries), "[{admin} {owner} {writer} {write} {file}]")

	log, err := os.ReadFile(s.Dir + "/daemon.log")
	rig.Must(s.t, err)
	audit := s.OK("audit", "ls", "--json")
	rig.Has(s.t, audit, `"rest"`)
	rig.Lacks(s.t, string(log)+audit, "holds-", "spare-", "zz-hidden-ticket", "password of", "pass:word")
}

func checkEveryRestRouteIsTried(s restSite) {
	described := fromJSON[struct {
		Paths map[string]map[string]struct{}
	}](s.t, s.Want(http.StatusOK, http.MethodGet, s.api+"/openapi.json", "").Body)
	rig.Has(s.t, fmt.Sprint(described.Paths), "/listAllTickets")
	for path, methods := range described.Paths {
		url := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(strings.Replace(path, "{path}", "shared(/a.txt|/by-[^/]*|/spare/[^/]*)?", 1), "[^/]+")
		for method := range methods {
			pattern := regexp.MustCompile("^" + strings.ToUpper(method) + " " + url + `(\?|$)`)
			if !slices.ContainsFunc(restAccess, func(row struct{ statuses, request, body string }) bool { return pattern.MatchString(row.request) }) {
				s.t.Errorf("no caller has tried %s %s", method, path)
			}
		}
	}
}
