package dav

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"ticketfs/internal/httpview"
	"ticketfs/internal/xmltree"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// parseTimeout returns zero for no timeout.
func parseTimeout(text string) (time.Duration, error) {
	plain := strings.ToLower(strings.TrimSpace(text))
	if plain == "infinite" || plain == "infinity" {
		return 0, nil
	}
	unit, digits, _ := strings.Cut(plain, "-")
	seconds, err := strconv.ParseUint(digits, 10, 32)
	if (unit != "second" && unit != "seconds") || err != nil || seconds == 0 {
		return 0, vault.Invalid.Errorf("%.40q is not a timeout: use Second-N, with N from 1 to %d, or Infinite", text, uint32(math.MaxUint32))
	}
	return time.Duration(seconds) * time.Second, nil
}

func formatTimeout(expires time.Time) string {
	if expires.IsZero() {
		return "Infinite"
	}
	return fmt.Sprintf("Second-%.0f", math.Ceil(max(0, time.Until(expires).Seconds())))
}

// either returns a name in both namespaces that clients put it in.
func either(local string) []xml.Name { return []xml.Name{ticketName(local), davName(local)} }

// readTerms takes a ticketinfo that is bare, or inside a prop.
func (r *request) readTerms() (mode ticketauth.Mode, terms vault.TermsChange, err error) {
	info, err := r.readBody()
	if err != nil {
		return "", terms, err
	}
	if info != nil && info.Name == davName("prop") {
		info = info.Child(either("ticketinfo")...)
	}
	privilege := info.Child(either("privilege")...)
	switch {
	case info == nil || !slices.Contains(either("ticketinfo"), info.Name):
		return "", terms, vault.Invalid.Errorf("the body should be a ticketinfo, bare or inside a prop")
	case privilege.Child(either("write")...) != nil:
		mode = ticketauth.WriteTicket
	case privilege.Child(either("read")...) != nil:
		mode = ticketauth.ReadTicket
	default:
		return "", terms, vault.Invalid.Errorf("the ticketinfo needs a privilege of read or write")
	}
	if err := checkLimitsAreClear(info); err != nil {
		return "", terms, err
	}
	if timeout := info.Child(either("timeout")...); timeout != nil {
		lasts, err := parseTimeout(timeout.Value())
		if err != nil {
			return "", terms, err
		} else if lasts > 0 {
			terms.Expires = new(time.Now().Add(lasts))
		}
	}
	if visits := info.Child(either("visits")...); visits != nil && !slices.Contains([]string{"infinity", "infinite"}, strings.ToLower(visits.Value())) {
		uses, err := strconv.ParseInt(visits.Value(), 10, 64)
		if terms.Uses = &uses; err != nil || uses < 1 {
			return "", terms, vault.Invalid.Errorf("visits should be a number from 1 up, or infinity")
		}
	}
	return mode, terms, nil
}

// checkLimitsAreClear refuses a limit that would go unread, and so leave the ticket without it.
func checkLimitsAreClear(info *node) error {
	seen := map[string]bool{}
	for _, child := range info.Elements() {
		name := strings.ToLower(child.Name.Local)
		if (name == "timeout" || name == "visits") && (seen[name] || !slices.Contains(either(name), child.Name)) {
			return vault.Invalid.Errorf("%s should be given once, in lower case, and in the namespace %s or %s", name, davSpace, ticketSpace)
		}
		seen[name] = true
	}
	return nil
}

// findAsOwner answers 403 before 404: to a user who owns nothing there, an item that is hidden and
// one that is missing then look the same.
func (r *request) findAsOwner() (vault.Entry, error) {
	found, err := r.Find(r.Names)
	if !errors.Is(err, vault.NotFound) || r.Who.Ticket != 0 {
		return found, err
	}
	for names := r.Names; len(names) > 0; {
		names = names[:len(names)-1]
		if above, aboveErr := r.Find(names); aboveErr == nil {
			return found, cmp.Or(r.requireOwn(above.ID), err)
		}
	}
	return found, err
}

func (r *request) requireOwn(id vault.ID) error {
	if r.Who.Ticket != 0 {
		return nil // Whether a ticket may be narrowed is not a matter of rights on the item.
	}
	return r.View.Require(strings.ToLower(r.Method), ticketauth.Own, id)
}

func (r *request) mkticket() error {
	found, err := r.findAsOwner()
	if err == nil {
		err = r.requireOwn(found.ID)
	}
	if err != nil {
		return err
	}
	mode, terms, err := r.readTerms()
	if err != nil {
		return err
	}
	path, err := r.Path(r.Names)
	if err != nil {
		return err
	}
	var made vault.Ticket
	if r.Who.Ticket != 0 {
		made, err = r.View.NarrowTicket(path, mode, terms)
	} else {
		made, err = r.View.CreateTicket(path, mode, "", terms)
	}
	if err != nil {
		return err
	}
	discovery, err := r.discoverTickets(r.Names, made.Item)
	if err != nil {
		return err
	}
	r.W.Header().Set("Ticket", made.String)
	return r.reply(http.StatusOK, "prop", discovery)
}

// discoverTickets lists an item's tickets that are the caller's: issued by them, or held and narrowed.
func (r *request) discoverTickets(names []string, item vault.ID) (node, error) {
	discovery := xmltree.Element(ticketName("ticketdiscovery"))
	path, err := r.Path(names)
	if err != nil {
		return discovery, err
	}
	err = r.View.Tickets(path, func(t vault.Ticket) error {
		if t.Item == item && t.String != "" && (r.Who.Ticket != 0 || t.IssuerFullName == r.Who.User) {
			discovery.Children = append(discovery.Children, r.ticketInfo(t))
		}
		return nil
	})
	return discovery, err
}

func (r *request) ticketInfo(t vault.Ticket) node {
	field := func(local, text string) node { return xmltree.Element(ticketName(local), xmltree.Text(text)) }
	info := xmltree.Element(ticketName("ticketinfo"), field("id", t.String))
	if t.Issuer != "" {
		info.Children = append(info.Children, element("owner", value("href", r.Origin()+r.Site.Prefix()+PrincipalRoute+"/"+url.PathEscape(t.IssuerFullName))))
	}
	visits := "infinity"
	if t.Left.Uses != vault.Unlimited {
		visits = strconv.FormatInt(t.Left.Uses, 10)
	}
	privilege := element("privilege")
	if t.Mode != ticketauth.DropTicket {
		privilege.Children = append(privilege.Children, element("read"))
	}
	if t.Mode != ticketauth.ReadTicket {
		privilege.Children = append(privilege.Children, element("write"))
	}
	info.Children = append(info.Children, field("timeout", formatTimeout(t.Expires)), field("visits", visits), privilege)
	return info
}

// TicketsOfDelete tells a DELTICKET's two tickets apart: the one that it logs in with, and the one to
// delete. With a login, or on a ticket's own route, the one that it names is the one to delete.
func TicketsOfDelete(r *httpview.Request, onLink bool) (credential, target string) {
	inHeader := strings.TrimSpace(r.Header.Get("Ticket"))
	switch {
	case onLink || r.HasLogin():
		return "", r.NamedTicket()
	case r.URL.Query().Has("ticket") && inHeader != "":
		return r.NamedTicket(), inHeader
	}
	return r.NamedTicket(), r.NamedTicket()
}

// needNotName reports whether the request's path need not be that of a ticket's item. A holder's bare link
// stands for all in its reach, and an issuer may always delete their own, even on what they no longer see.
func (r *request) needNotName(item vault.ID) bool {
	_, err := r.View.Stat(item)
	return errors.Is(err, vault.NotFound) || (r.Who.Ticket != 0 && len(r.Names) == 0)
}

func (r *request) delticket() error {
	_, target := TicketsOfDelete(r.Request, !r.FullPaths)
	if target == "" {
		return vault.Invalid.Errorf("DELTICKET needs the ticket to delete, in a Ticket header or ?ticket=")
	}
	found, findErr := r.findAsOwner()
	ticket, err := r.View.Ticket("string:" + target)
	if err != nil && !errors.Is(err, vault.Denied) {
		return cmp.Or(findErr, err)
	}
	switch {
	case err == nil && ticket.String != "" && r.needNotName(ticket.Item):
	case findErr != nil:
		return findErr
	case err != nil || ticket.Item != found.ID:
		return cmp.Or(r.requireOwn(found.ID), httpview.Errorf(http.StatusPreconditionFailed, "it has no such ticket"))
	case ticket.String == "":
		return r.View.Refuse("delticket", vault.Denied.Errorf("only a ticket's issuer, the holder of its parent or an admin may delete it"))
	}
	if _, err := r.View.RevokeTicket(fmt.Sprint("id:", ticket.ID)); err != nil {
		return err
	}
	r.W.WriteHeader(http.StatusNoContent)
	return nil
}
