package dav

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"time"

	"ticketfs/internal/httpview"
	"ticketfs/vault"
)

func (r *request) holder() string {
	if r.Who.Ticket != 0 {
		return fmt.Sprint("ticket ", r.Who.Ticket)
	}
	return "user " + r.Who.User
}

func (r *request) holds(l lock) bool {
	return l.holder == r.holder() && slices.Contains(r.tokens, l.token)
}

// checkLocks refuses a change to the first item of a lineage, unless the caller holds one of its locks.
func (r *request) checkLocks(lineage []vault.ID) error {
	if locks := r.locks.covering(lineage); len(locks) > 0 && !slices.ContainsFunc(locks, r.holds) {
		return errLocked
	}
	return nil
}

func (r *request) checkLocksOn(id vault.ID) error {
	lineage, err := r.View.Lineage(id)
	if err != nil {
		return err
	}
	return r.checkLocks(lineage)
}

// checkLocksToRemove is for taking an item from its place, which changes its collection and all beneath it.
func (r *request) checkLocksToRemove(at vault.Place, id vault.ID) error {
	err := r.checkLocksOn(at.Parent)
	for _, l := range r.locks.find(func(l *lock) bool { return l.isAtOrBeneath(id) }) {
		err = cmp.Or(err, r.checkLocks(l.lineage))
	}
	return err
}

// discoverLocks names as a lock's root only what the request's own path leads through.
func (r *request) discoverLocks(names []string, lineage []vault.ID, locks []lock) node {
	discovery := element("lockdiscovery")
	for _, l := range locks {
		scope, depth, above := "exclusive", "0", slices.Index(lineage, l.lineage[0])
		if l.shared {
			scope = "shared"
		}
		if l.deep {
			depth = "infinity"
		}
		active := element("activelock", element("locktype", element("write")), element("lockscope", element(scope)), value("depth", depth))
		// Clients put a user's name there, and a ticket's holder learns nothing about the vault's people.
		if l.owner != nil && (r.Who.Ticket == 0 || l.holder == r.holder()) {
			active.Children = append(active.Children, *l.owner)
		}
		active.Children = append(active.Children,
			value("timeout", formatTimeout(l.expires)),
			element("locktoken", value("href", l.token)),
			element("lockroot", value("href", r.Href(names[:max(0, len(names)-above)], above > 0))))
		discovery.Children = append(discovery.Children, active)
	}
	return discovery
}

func (r *request) lockExpiry() time.Time {
	first, _, _ := strings.Cut(r.Header.Get("Timeout"), ",")
	if wanted, err := parseTimeout(first); err == nil && wanted > 0 {
		return time.Now().Add(min(wanted, longestLock))
	}
	return time.Now().Add(longestLock)
}

func (r *request) lock() error {
	body, err := r.readBody()
	if err != nil {
		return err
	}
	if body == nil {
		return r.refreshLock()
	}
	wanted, err := r.wantedLock(body)
	if err != nil {
		return err
	}
	there, err := r.existing(r.Names)
	status := http.StatusOK
	if err == nil && there == nil {
		status = http.StatusCreated
		there, err = r.makeEmptyFile(wanted)
	}
	if err == nil {
		err = r.requireWrite(there.ID)
	}
	if err == nil {
		wanted.lineage, err = r.View.Lineage(there.ID)
	}
	if err == nil {
		err = r.locks.add(wanted)
	}
	if err != nil {
		return err
	}
	r.W.Header().Set("Lock-Token", "<"+wanted.token+">")
	return r.reply(status, "prop", r.discoverLocks(r.Names, wanted.lineage, []lock{wanted}))
}

func (r *request) wantedLock(body *node) (lock, error) {
	scope := body.Child(davName("lockscope")).Child(davName("exclusive"), davName("shared"))
	depth := strings.ToLower(cmp.Or(r.Header.Get("Depth"), "infinity"))
	if body.Name != davName("lockinfo") || scope == nil || body.Child(davName("locktype")).Child(davName("write")) == nil {
		return lock{}, vault.Invalid.Errorf("the body should be a lockinfo for an exclusive or shared write lock")
	}
	if depth != "0" && depth != "infinity" {
		return lock{}, vault.Invalid.Errorf("Depth should be 0 or infinity")
	}
	wanted := lock{
		token: newToken(), holder: r.holder(), view: r.View, who: r.Who, deep: depth != "0", shared: scope.Name.Local == "shared",
		owner: body.Child(davName("owner")), expires: r.lockExpiry(),
	}
	if wanted.owner != nil {
		var text bytes.Buffer
		if prefixes.Write(&text, *wanted.owner); text.Len() > maxOwnerLength {
			return lock{}, vault.TooLarge.Errorf("a lock's owner may have %d bytes", maxOwnerLength)
		}
	}
	return wanted, nil
}

// makeEmptyFile is what locking a free name does.
func (r *request) makeEmptyFile(wanted lock) (*vault.Attr, error) {
	at, _, err := r.FindPlace(r.Names)
	if err != nil {
		return nil, err
	}
	above, err := r.View.Lineage(at.Parent)
	if err != nil {
		return nil, err
	}
	// Trying the lock on an item that does not exist keeps a refusal from leaving a file behind.
	wanted.lineage = append([]vault.ID{vault.ID(rand.Uint64() | 1<<63)}, above...)
	err = cmp.Or(r.checkLocks(above), r.locks.add(wanted))
	if r.locks.remove(func(l *lock) bool { return l.token == wanted.token }); err != nil {
		return nil, err
	}
	spec := httpview.NewFile()
	spec.Mode |= syscall.S_IFREG
	made, err := r.View.Make(at.Parent, at.Name, spec)
	return &made, err
}

// locksHere returns the locks that cover the request's item, and that item's lineage.
func (r *request) locksHere() ([]lock, []vault.ID, error) {
	found, err := r.Find(r.Names)
	if err == nil {
		err = r.requireWrite(found.ID)
	}
	if err != nil {
		return nil, nil, err
	}
	lineage, err := r.View.Lineage(found.ID)
	if err != nil {
		return nil, nil, err
	}
	return r.locks.covering(lineage), lineage, nil
}

func (r *request) refreshLock() error {
	locks, lineage, err := r.locksHere()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(locks, r.holds)
	if i < 0 {
		return httpview.Errorf(http.StatusPreconditionFailed, "a LOCK without a body refreshes a lock, and the If header names none of yours here")
	}
	locks[i].expires = r.lockExpiry()
	r.locks.extend(locks[i].token, locks[i].expires)
	return r.reply(http.StatusOK, "prop", r.discoverLocks(r.Names, lineage, locks[i:i+1]))
}

func (r *request) unlock() error {
	token := strings.Trim(r.Header.Get("Lock-Token"), "<> ")
	if token == "" {
		return vault.Invalid.Errorf("UNLOCK needs a Lock-Token header")
	}
	locks, _, err := r.locksHere()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(locks, func(l lock) bool { return l.token == token })
	if i < 0 {
		return httpview.Errorf(http.StatusConflict, "it has no lock with that token")
	}
	if locks[i].holder != r.holder() && !r.Who.Admin {
		return r.View.Refuse("unlock", vault.Denied.Errorf("only whoever took a lock, or an admin, may release it"))
	}
	r.locks.remove(func(l *lock) bool { return l.token == token })
	r.W.WriteHeader(http.StatusNoContent)
	return nil
}
