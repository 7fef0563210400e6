package dav

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"time"

	"ticketfs/internal/httpview"
	"ticketfs/internal/xmltree"
	"ticketfs/vault"
)

const (
	longestLock    = time.Hour
	maxOwnerLength = 2 << 10
)

// discoverLocks names as a lock's root only what the request's own path leads through.
func (r *request) discoverLocks(names []string, lineage []vault.ID, locks []vault.Lock) node {
	discovery := element("lockdiscovery")
	for _, l := range locks {
		scope, depth, above := "exclusive", "0", slices.Index(lineage, l.Lineage[0])
		if l.Shared {
			scope = "shared"
		}
		if l.Deep {
			depth = "infinity"
		}
		active := element("activelock", element("locktype", element("write")), element("lockscope", element(scope)), value("depth", depth))
		// Clients put a user's name there, and a ticket's holder learns nothing about the vault's people.
		if owner, _ := xmltree.Read(bytes.NewReader(l.Owner)); owner != nil && (r.Who.Ticket == 0 || l.Holder == r.holder()) {
			active.Children = append(active.Children, *owner)
		}
		active.Children = append(active.Children,
			value("timeout", formatTimeout(time.Unix(0, l.Expires))),
			element("locktoken", value("href", l.Token)),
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
		wanted.Lineage, err = r.View.Lineage(there.ID)
	}
	if err == nil {
		err = r.addLock(wanted)
	}
	if err != nil {
		return err
	}
	r.W.Header().Set("Lock-Token", "<"+wanted.Token+">")
	return r.reply(status, "prop", r.discoverLocks(r.Names, wanted.Lineage, []vault.Lock{wanted}))
}

func (r *request) wantedLock(body *node) (vault.Lock, error) {
	scope := body.Child(davName("lockscope")).Child(davName("exclusive"), davName("shared"))
	depth := strings.ToLower(cmp.Or(r.Header.Get("Depth"), "infinity"))
	if body.Name != davName("lockinfo") || scope == nil || body.Child(davName("locktype")).Child(davName("write")) == nil {
		return vault.Lock{}, vault.Invalid.Errorf("the body should be a lockinfo for an exclusive or shared write lock")
	}
	if depth != "0" && depth != "infinity" {
		return vault.Lock{}, vault.Invalid.Errorf("Depth should be 0 or infinity")
	}
	wanted := vault.Lock{Token: newToken(), Holder: r.holder(), Deep: depth != "0", Shared: scope.Name.Local == "shared", Expires: r.lockExpiry().UnixNano()}
	if owner := body.Child(davName("owner")); owner != nil {
		var text bytes.Buffer
		if (xmltree.Prefixes{}).Write(&text, *owner); text.Len() > maxOwnerLength {
			return vault.Lock{}, vault.TooLarge.Errorf("a lock's owner may have %d bytes", maxOwnerLength)
		}
		wanted.Owner = text.Bytes()
	}
	return wanted, nil
}

// makeEmptyFile is what locking a free name does.
func (r *request) makeEmptyFile(wanted vault.Lock) (*vault.Attr, error) {
	at, _, err := r.FindPlace(r.Names)
	if err != nil {
		return nil, err
	}
	above, err := r.View.Lineage(at.Parent)
	if err != nil {
		return nil, err
	}
	// Trying the lock on an item that does not exist keeps a refusal from leaving a file behind.
	wanted.Lineage = append([]vault.ID{vault.ID(rand.Uint64() | 1<<63)}, above...)
	if err = r.checkLocks(above); err == nil {
		err = r.addLock(wanted)
	}
	if err == nil {
		err = r.removeLock(wanted.Token)
	}
	if err != nil {
		return nil, err
	}
	spec := httpview.NewFile()
	spec.Mode |= syscall.S_IFREG
	made, err := r.View.Make(at.Parent, at.Name, spec)
	return &made, err
}

// locksHere returns the locks that cover the request's item, and that item's lineage.
func (r *request) locksHere() ([]vault.Lock, []vault.ID, error) {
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
	return covering(r.locks, lineage), lineage, nil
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
	until := r.lockExpiry()
	if err := r.Site.Vault.ExtendLock(locks[i].Token, until); err != nil {
		return err
	}
	locks[i].Expires = until.UnixNano()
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
	i := slices.IndexFunc(locks, func(l vault.Lock) bool { return l.Token == token })
	if i < 0 {
		return httpview.Errorf(http.StatusConflict, "it has no lock with that token")
	}
	if locks[i].Holder != r.holder() && !r.Who.Admin {
		return r.View.Refuse("unlock", vault.Denied.Errorf("only whoever took a lock, or an admin, may release it"))
	}
	if err := r.removeLock(token); err != nil {
		return err
	}
	r.W.WriteHeader(http.StatusNoContent)
	return nil
}
