package query

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"ticketfs/internal/testvault"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// newLab has olga, who owns /lab and has issued tickets in it, and rita, who reads one file there.
func newLab(t *testing.T) (*testvault.Vault, map[string]*vault.View) {
	t.Parallel()
	v := testvault.New(t, "olga", "rita", "sam")
	v.Put("/lab/shared/one", "1", avu("kind", "open"))
	v.Put("/lab/shared/sub/two", "22", avu("kind", "open"))
	v.Put("/lab/notes", "4444", avu("kind", "private"))
	v.Put("/elsewhere/plan", "88888888", avu("kind", "secret"))
	v.Describe("/lab", avu("budget", "9"))
	v.Must(v.Admin.SetACL("/lab", "olga", ticketauth.Own, true))
	v.Must(v.Admin.SetACL("/lab/shared/one", "rita", ticketauth.Read, false))
	views := map[string]*vault.View{"admin": v.Admin, "owner": v.As("olga"), "reader": v.As("rita"), "stranger": v.As("sam"), "anonymous": v.As("anonymous")}
	for _, mode := range []ticketauth.Mode{ticketauth.ReadTicket, ticketauth.WriteTicket, ticketauth.DropTicket} {
		v.Ticket("olga", "/lab/shared", mode, string(mode))
		views[string(mode)] = v.Holding(string(mode), "anonymous")
	}
	v.Ticket("admin", "/lab/shared/one", ticketauth.ReadTicket, "file")
	views["file"], views["admin with a ticket"] = v.Holding("file", "anonymous"), v.Holding("read", "admin")
	return v, views
}

func TestEachCallerGetsOnlyTheirOwnRows(t *testing.T) {
	_, views := newLab(t)
	questions := []string{
		"select count(DATA_ID), sum(DATA_SIZE)",
		"select COLL_NAME, DATA_NAME where META_DATA_ATTR_NAME = 'kind'",
		"select META_COLL_ATTR_VALUE where COLL_NAME like '%'",
		"select TICKET_TYPE, TICKET_STRING",
		"select USER_NAME",
		"select USER_NAME where DATA_ACCESS_NAME like '%'",
		"select max(DATA_OWNER_NAME), max(COLL_OWNER_NAME), max(COLL_INHERITANCE)",
	}
	const inShared, inLab = "/,one | /sub,two", "/lab,notes | /lab/shared,one | /lab/shared/sub,two"
	for caller, answers := range map[string][]string{
		"admin": {
			"4,15", "/elsewhere,plan | " + inLab, "9", "drop,drop | read,file | read,read | write,write",
			"admin | anonymous | olga | public | rita | sam", "admin | olga | rita", "admin,admin,1",
		},
		"owner":               {"3,7", inLab, "9", "drop,drop | read, | read,read | write,write", "olga | public", "admin | olga | rita", "admin,admin,1"},
		"reader":              {"1,1", "/lab/shared,one", "", "", "public | rita", "admin | olga | rita", "admin,,"},
		"stranger":            {"0,", "", "", "", "public | sam", "", ",,"},
		"anonymous":           {"0,", "", "", "", "anonymous", "", ",,"},
		"read":                {"2,3", inShared, "", "read,read", "", "", ",,"},
		"admin with a ticket": {"2,3", inShared, "", "read,read", "", "", ",,"},
		"write":               {"2,3", inShared, "", "write,write", "", "", ",,"},
		"drop":                {"0,", "", "", "drop,drop", "", "", ",,"},
		"file":                {"1,1", "/,one", "", "read,file", "", "", ",,"},
	} {
		for i, question := range questions {
			if got := ask(t, views[caller], question); got != answers[i] {
				t.Errorf("%s: %s\n got %s\nwant %s", caller, question, got, answers[i])
			}
		}
	}
}

func TestNoAnswerChangesWithWhatIsHidden(t *testing.T) {
	v, views := newLab(t)
	delete(views, "admin")
	v.Put("/elsewhere/later", "")
	questions := []string{
		"select count(TICKET_ID) where TICKET_STRING like 'hush%'",
		"select DATA_NAME where META_DATA_ATTR_NAME = 'kind' and COLL_NAME like '/%' limit 1",
		fmt.Sprintf("select DATA_SIZE where DATA_ID = %d", v.ID("/elsewhere/later")),
		fmt.Sprintf("select count(DATA_ID) where COLL_ID = %d", v.ID("/elsewhere")),
		"select DATA_NAME where COLL_NAME in ('/elsewhere', '/../../elsewhere', '/..', '..')",
	}
	for name := range columns {
		questions = append(questions, "select "+name, "select count("+name+")")
	}
	answers := func() map[string]string {
		all := map[string]string{}
		for caller, view := range views {
			for _, question := range questions {
				all[caller+": "+question] = ask(t, view, question)
			}
		}
		return all
	}
	before := answers()

	_, err := v.Admin.AddUser(vault.NewUser{Name: "hush", NoHome: true})
	v.Must(errors.Join(err, v.Admin.AddGroup("hushed"), v.Admin.SetMember("hushed", "hush", true)))
	v.Put("/elsewhere/later", "hush", avu("kind", "open"))
	v.Put("/elsewhere/deeper/hush", "hush", avu("hush", "hush"))
	v.Describe("/elsewhere", avu("budget", "1"))
	v.Ticket("admin", "/elsewhere", ticketauth.WriteTicket, "hush")

	after := answers()
	for _, asked := range slices.Sorted(maps.Keys(before)) {
		if before[asked] != after[asked] {
			t.Errorf("%s: was %s, is %s", asked, before[asked], after[asked])
		}
	}
}

func TestAHolderLearnsNoNameOutsideTheReach(t *testing.T) {
	v, views := newLab(t)
	_, err := v.Admin.Link(v.ID("/lab/shared/one"), v.ID("/elsewhere"), "alias")
	v.Must(err)
	for _, caller := range []string{"read", "write", "drop", "file", "admin with a ticket"} {
		for name := range columns {
			for _, where := range []string{"", " where META_DATA_ATTR_NAME = 'kind'"} {
				got := ask(t, views[caller], "select "+name+where)
				for _, hidden := range []string{"lab", "shared", "alias", "elsewhere", "olga", "rita", "admin", "tempZone"} {
					if strings.Contains(got, hidden) {
						t.Errorf("%s: %s%s shows %s", caller, name, where, got)
					}
				}
			}
		}
	}
}

func TestAHolderWhoKnowsTheFullPathMayUseIt(t *testing.T) {
	_, views := newLab(t)
	for _, try := range []struct{ caller, where, want string }{
		{"read", "COLL_NAME = '/lab/shared'", "/lab/shared,one"},
		{"read", "COLL_NAME like '/lab/shared/%'", "/lab/shared/sub,two"},
		{"read", "COLL_NAME like '/lab/shared%'", "/lab/shared,one | /lab/shared/sub,two"},
		{"read", "COLL_PARENT_NAME = '/lab/shared' and META_DATA_ATTR_NAME = 'kind'", "/lab/shared/sub,two"},
		{"read", "COLL_NAME like '/lab/s%'", ""},
		{"read", "COLL_NAME = '/lab'", ""},
		{"read", "COLL_NAME like '/%'", "/,one | /sub,two"},
		{"file", "COLL_NAME like '/lab/shared%'", "/lab/shared,one"},
		{"drop", "COLL_NAME = '/lab/shared'", ""},
	} {
		q, err := Parse("select COLL_NAME, DATA_NAME where " + try.where)
		q.FullPaths = true
		if got := rowsOf(t, views[try.caller], q); err != nil || got != try.want {
			t.Errorf("%+v: got %s, %v", try, got, err)
		}
	}
}

func TestATicketFindsNothingInTheTrashOrOnceRevoked(t *testing.T) {
	v, _ := newLab(t)
	v.Ticket("admin", "/", ticketauth.ReadTicket, "everything")
	holder, secret := v.Holding("everything", "anonymous"), "select DATA_NAME where META_DATA_ATTR_VALUE = 'secret'"
	expect(t, holder, map[string]string{secret: "plan"})
	v.Must(v.Admin.Trash("/elsewhere/plan"))
	expect(t, holder, map[string]string{secret: "", "select count(DATA_ID)": "3"})

	_, err := v.Admin.RevokeTicket("everything")
	v.Must(err)
	if _, err := Run(t.Context(), holder, Query{Select: []Field{{Column: "COLL_NAME"}}}); !errors.Is(err, vault.Denied) {
		t.Errorf("got %v, want a refusal", err)
	}
}
