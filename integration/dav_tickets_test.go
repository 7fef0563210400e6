package integration

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

const (
	xythos        = "http://www.xythos.com/namespaces/StorageServer"
	askForTickets = `<propfind xmlns="DAV:"><prop><ticketdiscovery xmlns="` + xythos + `"/></prop></propfind>`
)

func ticketInfo(privilege, more string) string {
	return `<ticketinfo xmlns="DAV:"><privilege><` + privilege + `/></privilege>` + more + `</ticketinfo>`
}

func mkticket(s *rig.Site, url, body string, headers ...string) string {
	return s.Want(200, "MKTICKET", url, body, headers...).Header.Get("Ticket")
}

// withoutTimeLeft checks the one timeout in an answer, which counts down, and takes its number out.
func withoutTimeLeft(t *testing.T, body string, asked int) string {
	t.Helper()
	return regexp.MustCompile(`>Second-\d+<`).ReplaceAllStringFunc(body, func(timeout string) string {
		if left, _ := strconv.Atoi(strings.Trim(timeout, "<>Second-")); left > asked || left < asked/2 {
			t.Errorf("got %s, want what is left of %d seconds", timeout, asked)
		}
		return ">Second-N<"
	})
}

func TestCosmosExampleExchangeAndInheritance(t *testing.T) {
	s := rig.NewSite(t)
	s.Sh(`cd "$1"; mkdir -p home/bcm/MyCalendar/.chandler; cd home/bcm
		printf event | tee arbitrary_file.txt MyCalendar/{deadbeef,.chandler/sharing}.ics`, s.Root)
	bcm, home := s.Owner("bcm", "/home/bcm"), s.URL+"/dav/home/bcm/"
	got := s.Want(200, "MKTICKET", home+"MyCalendar", `<?xml version="1.0" encoding="utf-8" ?>
		<D:prop xmlns:D="DAV:" xmlns:ticket="`+xythos+`">
		  <ticket:ticketinfo>
		    <D:privilege><D:read/></D:privilege>
		    <ticket:timeout>Second-3600</ticket:timeout>
		  </ticket:ticketinfo>
		</D:prop>`, bcm, `Content-Type: text/xml; charset="utf-8"`)
	ticket := got.Header.Get("Ticket")
	rig.Has(t, got.Header.Get("Content-Type"), "text/xml")
	rig.Same(t, "the answer", strings.ReplaceAll(withoutTimeLeft(t, got.Body, 3600), "\n", ""), `<?xml version="1.0" encoding="UTF-8"?>`+
		`<D:prop xmlns:D="DAV:" xmlns:ticket="`+xythos+`"><ticket:ticketdiscovery><ticket:ticketinfo><ticket:id>`+ticket+`</ticket:id>`+
		`<D:owner><D:href>`+s.URL+`/principal/bcm</D:href></D:owner><ticket:timeout>Second-N</ticket:timeout>`+
		`<ticket:visits>infinity</ticket:visits><D:privilege><D:read/></D:privilege></ticket:ticketinfo></ticket:ticketdiscovery></D:prop>`)

	held := "Ticket: " + ticket
	s.Gives(home+"MyCalendar/deadbeef.ics", "event", held)
	s.Gives(home+"MyCalendar/.chandler/sharing.ics?ticket="+ticket, "event")
	for _, outside := range []string{"", "arbitrary_file.txt", "missing", "MyCalendar2"} {
		s.Want(401, "GET", home+outside, "", held)
		s.Want(401, "GET", home+outside, "", held, bcm)
	}
	for method, status := range map[string]int{"OPTIONS": 200, "HEAD": 200, "PROPFIND": 207} {
		s.Want(status, method, home+"MyCalendar/deadbeef.ics", "", held)
	}
	for _, method := range strings.Fields("PUT DELETE PROPPATCH MKCOL COPY MOVE LOCK UNLOCK MKTICKET DELTICKET") {
		s.Want(403, method, home+"MyCalendar/deadbeef.ics", "", held, "Destination: "+home+"MyCalendar/other")
	}

	// The URL's ticket wins, even if nobody knows it.
	s.Want(401, "GET", home+"MyCalendar/deadbeef.ics?ticket=unknown", "", held)
	s.Want(401, "GET", home+"MyCalendar/deadbeef.ics?ticket=", "", held, bcm)
	s.Gives(home+"MyCalendar/deadbeef.ics?ticket="+ticket, "event", "Ticket: unknown")

	rig.WantBytes(t, s.Hold(ticket)+"/deadbeef.ics", "event")
	s.OK("ticket", "rm", ticket, "--as", "bcm")
	s.Want(401, "GET", home+"MyCalendar/deadbeef.ics", "", held)
}

func TestMkticketTakesEveryShapeAndRefusesInOrder(t *testing.T) {
	s := rig.NewSite(t)
	alice, bob, shared := s.Owner("alice", "/shared"), s.Owner("bob"), s.URL+"/dav/shared"
	for timeout, want := range map[string]string{"Second-900": "Second-N", "Seconds-900": "Second-N", "Infinite": "Infinite", "infinity": "Infinite"} {
		for _, shape := range []string{
			ticketInfo("write", "<timeout>%s</timeout>"),
			`<ticketinfo xmlns="` + xythos + `"><privilege xmlns="DAV:"><read/><write/></privilege><timeout>%s</timeout></ticketinfo>`,
		} {
			got := s.Want(200, "MKTICKET", shared+"/sub", fmt.Sprintf(shape, timeout), alice)
			rig.Has(t, withoutTimeLeft(t, got.Body, 900), "<ticket:timeout>"+want+"<", "<D:write/>")
			s.Want(204, "DELTICKET", shared+"/sub", "", alice, "Ticket: "+got.Header.Get("Ticket"))
		}
	}
	twice := mkticket(s, shared, ticketInfo("read", "<visits>2</visits>"), alice)
	s.Gives(s.Link(twice)+"/a.txt", "alpha")
	rig.Has(t, s.Want(207, "PROPFIND", shared, askForTickets, alice, "Depth: 0").Body, "<ticket:visits>1<")
	s.Gives(shared+"/a.txt?ticket="+twice, "alpha")
	s.Want(401, "GET", s.Link(twice)+"/a.txt", "")

	s.Want(401, "MKTICKET", shared, ticketInfo("read", ""))
	s.Want(403, "MKTICKET", shared, "not XML", bob)
	s.Want(403, "MKTICKET", shared+"/missing", "not XML", bob)
	s.OK("acl", "set", "/shared", "bob", "write")
	s.Want(403, "MKTICKET", shared, ticketInfo("read", ""), bob)
	s.Want(404, "MKTICKET", shared+"/missing", "not XML", alice)
	for _, bad := range []string{
		"", "not XML", `<prop xmlns="DAV:"/>`, ticketInfo("all", ""), ticketInfo("read", "<visits>0</visits>"), ticketInfo("read", "<visits>many</visits>"),
		ticketInfo("read", "<timeout>Second-0</timeout>"), ticketInfo("read", "<timeout>3600</timeout>"), ticketInfo("read", "<timeout>Second-99999999999</timeout>"),
		// A limit that went unread would leave the ticket without it.
		ticketInfo("read", `<timeout xmlns="">Second-60</timeout>`), ticketInfo("read", "<Visits>1</Visits>"), ticketInfo("read", "<visits>9</visits><visits>1</visits>"),
	} {
		s.Want(400, "MKTICKET", shared, bad, alice)
	}
	rig.Same(t, "tickets", len(rig.JSON[[]rig.Counts](s.Vault, "ticket", "ls")), 1)
}

func TestTicketsAreShownToAndDeletedByOnlyTheirOwn(t *testing.T) {
	s := rig.NewSite(t)
	alice, coOwner, stranger, shared := s.Owner("alice", "/shared"), s.Owner("bob", "/shared"), s.Owner("eve"), s.URL+"/dav/shared"
	s.Sh(`printf pw | ticketfs user add root --admin --password-stdin`)
	byCommand, bobs := s.Ticket("/shared", "--mode", "write", "--as", "alice"), mkticket(s, shared, ticketInfo("read", ""), coOwner)
	made := s.Want(200, "MKTICKET", shared, ticketInfo("read", ""), alice)
	second := made.Header.Get("Ticket")
	rig.Has(t, made.Body, byCommand, second)
	rig.Lacks(t, made.Body, bobs)

	child, link := mkticket(s, shared, ticketInfo("read", ""), "Ticket: "+byCommand), s.Link(byCommand)
	discovered := s.Want(207, "PROPFIND", link, askForTickets).Body
	rig.Has(t, discovered, byCommand, child)
	rig.Lacks(t, discovered, second, bobs, "alice")
	rig.Lacks(t, s.Want(207, "PROPFIND", s.Link(child), askForTickets).Body, byCommand)
	for _, everything := range []string{"", `<propfind xmlns="DAV:"><allprop/></propfind>`} {
		rig.Lacks(t, s.Want(207, "PROPFIND", shared, everything, alice).Body, "ticketdiscovery", second)
	}

	s.Want(400, "DELTICKET", shared, "", alice)
	s.Want(404, "DELTICKET", shared+"/missing", "", alice, "Ticket: "+second)
	s.Want(412, "DELTICKET", shared, "", alice, "Ticket: unknown")
	s.Want(412, "DELTICKET", shared+"/sub", "", alice, "Ticket: "+second)
	s.Want(403, "DELTICKET", shared, "", stranger, "Ticket: "+second)
	s.Want(403, "DELTICKET", shared, "", coOwner, "Ticket: "+second)
	s.Want(403, "DELTICKET", link, "", "Ticket: "+byCommand)
	s.Want(412, "DELTICKET", link, "", "Ticket: "+second) // To a holder, another's ticket looks absent.
	s.Gives(s.Link(second)+"/a.txt", "alpha")
	s.Want(204, "DELTICKET", link, "", "Ticket: "+child)
	s.Want(204, "DELTICKET", shared+"?ticket="+second, "", alice, "Ticket: "+byCommand)
	s.Want(204, "DELTICKET", shared, "", rig.Basic("root", "pw"), "Ticket: "+bobs)
	s.Want(412, "DELTICKET", shared, "", alice, "Ticket: "+second)
	for _, ended := range []string{child, second, bobs} {
		s.Want(401, "GET", s.Link(ended)+"/a.txt", "")
	}
	s.Gives(link+"/a.txt", "alpha")

	s.Want(204, "DELTICKET", link, "", "Ticket: "+mkticket(s, link+"/sub", ticketInfo("read", "")))
	bobs = mkticket(s, shared, ticketInfo("read", ""), coOwner)
	s.OK("acl", "set", "/shared", "bob", "none")
	s.Want(204, "DELTICKET", shared, "", coOwner, "Ticket: "+bobs)

	for _, url := range []string{s.URL + "/dav/", link} {
		options := s.Want(200, "OPTIONS", url, "").Header
		rig.Has(t, options.Get("Allow")+options.Get("DAV"), "MKTICKET", "DELTICKET", "1, 2")
	}
	principal := s.URL + "/principal/alice"
	rig.Same(t, "a principal's methods", s.Want(200, "OPTIONS", principal, "", stranger).Header.Get("Allow"), "OPTIONS, PROPFIND")
	rig.Has(t, s.Want(207, "PROPFIND", principal, "", stranger).Body, "<D:principal/>", "<D:displayname>alice<")
	s.Want(401, "PROPFIND", principal, "")
	s.Want(404, "PROPFIND", s.URL+"/principal/nobody", "", alice)
	s.Want(405, "DELETE", principal, "", alice)
}
