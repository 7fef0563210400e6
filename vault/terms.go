package vault

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"ticketfs/ticketauth"
)

// maxRestrictions bounds each of a ticket's lists, which every call goes through.
const maxRestrictions = 256

// TermsChange holds the terms of a ticket to set. Nil ones stay as they are.
type TermsChange struct {
	// Expires points to the zero time for never.
	Expires *time.Time
	// A limit of zero is no limit.
	Uses, Files, Bytes   *int64
	Users, Groups, Hosts ListChange
}

// ListChange edits one of a ticket's lists of restrictions.
type ListChange struct{ Add, Remove []string }

func (c *call) changeTerms(terms ticketauth.Terms, change TermsChange) (_ ticketauth.Terms, err error) {
	if change.Expires != nil {
		if terms.Expires = *change.Expires; terms.Expires.UTC().Year() > 9999 || terms.Expires.UTC().Year() < 1 {
			return terms, Invalid.Errorf("an expiry must lie in the years 1 to 9999")
		}
	}
	for limit, value := range map[*int64]*int64{&terms.Limits.Uses: change.Uses, &terms.Limits.Files: change.Files, &terms.Limits.Bytes: change.Bytes} {
		if value != nil && *value < 0 {
			return terms, Invalid.Errorf("a limit cannot be negative: use 0 for no limit")
		} else if value != nil {
			*limit = *value
		}
	}
	if terms.Users, err = changeList(terms.Users, change.Users, c.restrictionTo(userAccount), c.isCalled); err != nil {
		return terms, err
	}
	if terms.Groups, err = changeList(terms.Groups, change.Groups, c.restrictionTo(groupAccount), c.isCalled); err != nil {
		return terms, err
	}
	parseHost := func(text string) (string, error) {
		host, err := ticketauth.ParseHost(text)
		return host, Invalid.wrap(err)
	}
	terms.Hosts, err = changeList(terms.Hosts, change.Hosts, parseHost, func(host, text string) bool {
		parsed, err := ticketauth.ParseHost(text)
		return err == nil && parsed == host
	})
	return terms, err
}

func changeList[E ticketauth.Principal | string](list []E, change ListChange, parse func(string) (E, error), is func(E, string) bool) ([]E, error) {
	tooMany := TooLarge.Errorf("each of a ticket's lists may have %d entries", maxRestrictions)
	if len(change.Add) > maxRestrictions {
		return nil, tooMany
	}
	list = slices.Clone(list)
	for _, text := range change.Remove {
		length := len(list)
		if list = slices.DeleteFunc(list, func(entry E) bool { return is(entry, text) }); len(list) == length {
			return nil, NotFound.Errorf("the ticket does not list %q", clip(text))
		}
	}
	for _, text := range change.Add {
		entry, err := parse(text)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(list, entry) {
			list = append(list, entry)
		}
	}
	if len(list) > maxRestrictions {
		return nil, tooMany
	}
	return list, nil
}

func (c *call) restrictionTo(kind accountKind) func(string) (ticketauth.Principal, error) {
	return func(name string) (ticketauth.Principal, error) {
		account, err := findAccount(c.Tx, name, kind)
		if err != nil {
			return 0, err
		}
		return account.ID, nil
	}
}

// isCalled also knows deleted accounts, so that they can be taken off a list.
func (c *call) isCalled(id ticketauth.Principal, full string) bool {
	name, zone := splitAccountName(c.Tx, strings.TrimSuffix(full, deletedSuffix))
	account := c.Account(id)
	return account != nil && account.Name == name && account.Zone == zone
}

// describeTerms is for the audit.
func (c *call) describeTerms(terms ticketauth.Terms) string {
	text := fmt.Sprintf("mode=%s uses=%d files=%d bytes=%d", terms.Mode, terms.Limits.Uses, terms.Limits.Files, terms.Limits.Bytes)
	if !terms.Expires.IsZero() {
		text += " expires=" + terms.Expires.UTC().Format(time.RFC3339)
	}
	for i, list := range [][]string{c.names(terms.Users), c.names(terms.Groups), terms.Hosts} {
		if len(list) > 0 {
			text += fmt.Sprintf(" %s=%s", []string{"users", "groups", "hosts"}[i], strings.Join(list, ","))
		}
	}
	return text
}
