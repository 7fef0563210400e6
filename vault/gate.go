package vault

// Every decision about access is in this file.

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// maxWalk stops a walk towards the root that a damaged catalog has turned into a loop.
const maxWalk = 1 << 16

var (
	errNotFound      = NotFound.Errorf("no such file or collection")
	errNotCollection = NotCollection.Errorf("not a collection")
	errReadOnly      = ReadOnly.Errorf("this is a read-only mount")
	errNameHidden    = Denied.Errorf("the name is taken by an item that you may not see: choose another")
)

// checkStanding refuses a caller whose login or ticket no longer holds. It starts every call.
func (c *call) checkStanding() error {
	if c.view.ticket != 0 {
		if c.ticket = c.Ticket(c.view.ticket); c.ticket == nil {
			return ruleError(ticketauth.Unknown)
		}
	}
	user := c.Account(c.view.user)
	if !c.active(user) {
		return Denied.Errorf("the user is disabled or deleted: ask an admin")
	}
	if c.view.passwordHash != "" && c.view.passwordHash != personOf(c.Tx, user).PasswordHash {
		return Denied.Errorf("the user's password has changed: log in again")
	}
	if err := c.checkToken(); err != nil {
		return ruleError(err)
	}
	c.who = identityOf(user)
	if c.ticket == nil {
		return nil
	}
	if err := c.inForce(c.ticket); err != nil {
		return ruleError(err)
	}
	if box := c.madeBox(); box != nil && !c.reaches(c.ticket.Item, box) {
		return ruleError(ticketauth.MovedAway)
	}
	for ticket := range c.Chain(c.ticket.ID) {
		err := ticket.Terms.Admit(c.who, c.view.place, c.resolve)
		if !errors.Is(err, ticketauth.WrongHost) {
			c.unresolved = nil
		}
		if err != nil {
			return ruleError(err)
		}
	}
	return nil
}

func enabled(user *meta.Account) bool { return user != nil && !user.Disabled && !user.Deleted }

// active reports whether a user is enabled, in their SSO zone too.
func (c *call) active(user *meta.Account) bool { return enabled(user) && enabled(personOf(c.Tx, user)) }

// checkToken takes one cached record: the signature was checked at the login.
func (c *call) checkToken() error {
	token := c.view.token
	if token == nil {
		return nil
	}
	if err := token.Claims.InForce(c.now); err != nil || c.Token(token.ID) != nil {
		return err
	}
	return ticketauth.TokenEnded
}

func identityOf(user *meta.Account) ticketauth.Identity {
	return ticketauth.Identity{User: user.ID, Groups: user.Groups, Admin: user.Admin}
}

// inForce says why a ticket works for nobody, if that is so. A narrowed ticket stands only while each
// one up its chain does, and reaches it.
func (c *call) inForce(ticket *meta.Ticket) error {
	var below *meta.Node
	var obstacle error
	for ticket = range c.Chain(ticket.ID) {
		item := c.Node(ticket.Item)
		switch {
		case ticket.Ending == meta.Revoked:
			return ticketauth.Revoked
		case ticket.Ending != meta.NotEnded || item == nil || item.Orphan != nil:
			return ticketauth.ItemDeleted
		case obstacle != nil:
		case c.isTrashed(item):
			obstacle = ticketauth.Trashed
		case below != nil && !c.reaches(item.ID, below):
			obstacle = ticketauth.MovedAway
		default:
			// The issuer's right counts where they issued: on the item of the chain's first ticket.
			issuer := c.issuerOf(ticket, item)
			if ticket.Parent != 0 {
				issuer.Right = ticketauth.Own
			}
			obstacle = ticket.Terms.InForce(issuer, c.now)
		}
		below = item
	}
	if ticket.Parent != 0 {
		return ticketauth.Revoked // Its parent ended long ago, and has been forgotten.
	}
	return obstacle
}

func (c *call) issuerOf(ticket *meta.Ticket, item *meta.Node) ticketauth.Issuer {
	issuer := c.Account(ticket.Issuer)
	if !c.active(issuer) {
		return ticketauth.Issuer{}
	}
	return ticketauth.Issuer{Enabled: true, Right: identityOf(issuer).RightIn(item.ACL)}
}

func (c *call) resolve(name string) []netip.Addr {
	addresses, known := c.view.vault.dns.Known(name)
	if !known {
		c.unresolved = append(c.unresolved, name)
	}
	return addresses
}

// right returns what the caller may do with n.
func (c *call) right(n *meta.Node) ticketauth.Right {
	switch {
	case c.ticket == nil:
		return c.who.RightIn(n.ACL)
	case c.reaches(c.top(), n):
		return c.ticket.Terms.Mode.Right()
	case c.isHolder(n):
		return ticketauth.Read
	}
	return ticketauth.None
}

// sees reports whether the caller may know that n exists.
func (c *call) sees(n *meta.Node) bool {
	if c.right(n) > ticketauth.None {
		return true
	}
	return c.ticket == nil && (n.ID == meta.Root || n.Leads.Has(c.who.User) || slices.ContainsFunc(c.who.Groups, n.Leads.Has))
}

// top returns the item that the caller's ticket reaches, with all that is beneath it.
func (c *call) top() ID { return cmp.Or(c.view.box, c.ticket.Item) }

// reaches reports whether n is top, or has a name beneath it with no trash in between.
func (c *call) reaches(top ID, n *meta.Node) bool {
	if n.IsTrash {
		return false
	}
	if n.ID == top {
		return true
	}
	if n.Orphan != nil {
		return slices.Contains(n.Orphan.Ancestors, top)
	}
	return slices.ContainsFunc(n.Names, func(name meta.Name) bool { return c.reachesCollection(top, name.Parent) })
}

// reachesCollection remembers its last yes, since a listing asks the same for each entry.
func (c *call) reachesCollection(top, id ID) bool {
	if question := [2]ID{top, id}; question != c.reached {
		if found, pastTrash := c.climb(id, top); !found || pastTrash {
			return false
		}
		c.reached = question
	}
	return true
}

// isBeneath reports whether the collection id is top, or lies beneath it.
func (c *call) isBeneath(id, top ID) bool {
	found, _ := c.climb(id, top)
	return found
}

// isInTrash reports whether the collection id is a trash, or lies beneath one.
func (c *call) isInTrash(id ID) bool {
	_, pastTrash := c.climb(id, meta.Root)
	return pastTrash
}

// isTrashed reports whether n has names, and none of them outside the trash.
func (c *call) isTrashed(n *meta.Node) bool {
	return n.IsTrash || (len(n.Names) > 0 && !slices.ContainsFunc(n.Names, func(name meta.Name) bool { return !c.isInTrash(name.Parent) }))
}

// climb goes up from the collection id, and reports whether it came to top, and past a trash.
func (c *call) climb(id, top ID) (found, pastTrash bool) {
	for range maxWalk {
		if id == top {
			return true, pastTrash
		}
		n := c.Node(id)
		if n == nil || n.Parent() == 0 {
			break
		}
		id, pastTrash = n.Parent(), pastTrash || n.IsTrash
	}
	return false, pastTrash
}

// reachedFrom returns the collections whose tickets reach what is in the collection id.
func (c *call) reachedFrom(id ID) []ID {
	if c.isInTrash(id) {
		return nil
	}
	return c.ancestors(id)
}

// item returns a node that the caller may see.
func (c *call) item(id ID) (*meta.Node, error) {
	if file := c.ticketFile(); file != nil && id == meta.Root {
		return holderOf(file), nil
	}
	if id != 0 && id == c.view.box && c.madeBox() == nil {
		return c.unmadeBox(), nil
	}
	n := c.Node(id)
	if n == nil || !c.sees(n) {
		return nil, errNotFound
	}
	return n, nil
}

// itemWith returns a node on which the caller has the right.
func (c *call) itemWith(right ticketauth.Right, id ID) (*meta.Node, error) {
	n, err := c.item(id)
	if err != nil {
		return nil, err
	}
	return n, c.require(right, n)
}

func (c *call) require(right ticketauth.Right, n *meta.Node) error {
	if right >= ticketauth.Write && c.view.readOnly {
		return errReadOnly
	}
	switch has := c.right(n); {
	case has >= right:
		return nil
	case c.ticket == nil:
		return Denied.Errorf("this needs the right %q, and %s has %q: ask an owner", right, c.nameOf(c.Account(c.who.User)), has)
	case has == ticketauth.None:
		return Denied.Errorf("the item is no longer in the ticket's reach")
	case c.isHolder(n):
		return Denied.Errorf("the ticket is for one file, and cannot add, rename or remove any")
	}
	return Denied.Errorf("this needs the right %q, which a %s ticket does not give", right, c.ticket.Terms.Mode)
}

// child returns the node at a name if the caller may see it.
func (c *call) child(parent *meta.Node, name string) (*meta.Node, error) {
	if !parent.IsCollection() {
		return nil, errNotCollection
	}
	if err := CheckName(name); err != nil {
		return nil, err
	}
	if c.isHolder(parent) {
		if file := c.ticketFile(); file.Names[0].Name == name {
			return file, nil
		}
		return nil, errNotFound
	}
	n := c.Child(parent.ID, name)
	if n == nil || !c.sees(n) {
		return nil, errNotFound
	}
	return n, nil
}

// slot checks that the caller may change what is at a place. It returns the collection, and the
// node that is there now, or nil. A hidden node is never given up for replacing.
func (c *call) slot(at Place) (parent, taken *meta.Node, err error) {
	if parent, err = c.writableCollection(at.Parent); err != nil {
		return nil, nil, err
	}
	if err := CheckName(at.Name); err != nil {
		return nil, nil, err
	}
	if taken = c.Child(at.Parent, at.Name); taken != nil && !c.sees(taken) {
		return nil, nil, errNameHidden
	}
	return parent, taken, nil
}

// occupant returns the node at a place, if the caller may take it from there.
func (c *call) occupant(at Place) (*meta.Node, error) {
	parent, err := c.item(at.Parent)
	if err != nil {
		return nil, err
	}
	n, err := c.child(parent, at.Name)
	if err != nil {
		return nil, err
	}
	if err := c.require(ticketauth.Write, parent); err != nil {
		return nil, err
	}
	return n, c.require(ticketauth.Read, n)
}

func (c *call) writableCollection(id ID) (*meta.Node, error) {
	n, err := c.item(id)
	switch {
	case err != nil:
		return nil, err
	case !n.IsCollection():
		return nil, errNotCollection
	case n.Orphan != nil:
		return nil, errNotFound
	}
	return n, c.require(ticketauth.Write, n)
}

// requireCarry guards whatever could give others a way to n: a move or link into another collection,
// where a ticket would reach it, or new ACL entries. A ticket's holder moves only within its reach.
func (c *call) requireCarry(n *meta.Node) error {
	if c.ticket == nil && c.right(n) < ticketauth.Own {
		return NeedsOwn.Errorf("moving or linking an item there needs the right \"own\" on it: copy it instead")
	}
	return nil
}

func (c *call) isAdmin() bool { return c.ticket == nil && c.who.Admin }

func (c *call) requireAdmin() error {
	switch {
	case c.ticket != nil:
		return Denied.Errorf("this needs an admin, and a ticket's rights replace the user's: leave the ticket out")
	case !c.who.Admin:
		return Denied.Errorf("this needs an admin, and %s is not one", c.nameOf(c.Account(c.who.User)))
	}
	return nil
}

func (c *call) requireLogin() error {
	if c.ticket != nil || c.who.User == anonymousUser {
		return Denied.Errorf("this needs a login, and no ticket: log in with --user")
	}
	return nil
}

// requireFirstHandLogin keeps whatever stands in for a password from being turned into a new token.
func (c *call) requireFirstHandLogin() error {
	if c.view.temporary {
		return errTemporary
	}
	if c.requireLogin() != nil || c.view.token != nil {
		return Denied.Errorf("only a caller who gave their password, or is known by their OS account, may issue a token: log in with --user, and no ticket")
	}
	return nil
}

// requireGrant holds for admins too, who can give themselves what they lack.
func (c *call) requireGrant(scope ticketauth.Scope) error {
	for _, id := range append([]ticketauth.Principal{c.who.User}, c.who.Groups...) {
		if account := c.Account(id); account != nil && slices.Contains(account.Grants, scope) {
			return nil
		}
	}
	return Denied.Errorf("this token needs the grant %s, which %s does not have: ask an admin", scope.Grant(), c.nameOf(c.Account(c.who.User)))
}

// isPerson reports whether the caller is logged in as a user, or as a member who has that user's password.
func (c *call) isPerson(id ticketauth.Principal) bool {
	return c.requireLogin() == nil && personOf(c.Tx, c.Account(c.who.User)).ID == id
}

// seesACL reports whether the caller may know who made n, and who has access to it.
func (c *call) seesACL(n *meta.Node) bool { return c.ticket == nil && c.right(n) >= ticketauth.Read }

// seesAccount reports whether the caller may know all about a user or a group.
func (c *call) seesAccount(id ticketauth.Principal) bool {
	return c.answersFor(id) || (c.ticket == nil && slices.Contains(c.who.Groups, id))
}

// ownsItemOf reports whether the caller may list, change and delete a ticket.
func (c *call) ownsItemOf(ticket *meta.Ticket) bool {
	item := c.Node(ticket.Item)
	return c.isAdmin() || (item != nil && c.right(item) == ticketauth.Own)
}

// holdsAbove reports whether a ticket was narrowed from the caller's, directly or not.
func (c *call) holdsAbove(ticket *meta.Ticket) bool {
	for above := range c.Chain(ticket.Parent) {
		if above.ID == c.payer() {
			return true
		}
	}
	return false
}

func (c *call) requireMayNarrow() error {
	if c.ticket == nil || c.ticket.Terms.Mode != ticketauth.WriteTicket {
		return Denied.Errorf("only a write ticket can be narrowed")
	}
	return nil
}

// answersFor reports whether the caller may see the strings and audit rows of an issuer's tickets.
func (c *call) answersFor(issuer ticketauth.Principal) bool {
	return c.isAdmin() || (c.ticket == nil && c.who.User == issuer)
}

// allowedMode drops the bits that a ticket's holder may not set. They are dropped, not refused,
// so that unpacking an archive works.
func (c *call) allowedMode(mode uint32) uint32 {
	if c.ticket != nil {
		return mode &^ (syscall.S_ISUID | syscall.S_ISGID)
	}
	return mode
}

// mayChown reports whether the numeric owners that the caller gives are stored.
func (c *call) mayChown() bool { return c.ticket == nil }

func (c *call) requireMayMake(spec Spec) error {
	if kind := spec.Mode & syscall.S_IFMT; c.ticket != nil && (kind == syscall.S_IFCHR || kind == syscall.S_IFBLK) {
		return Forbidden.Errorf("a ticket cannot make devices")
	}
	return nil
}

// ticketFile returns the item of a ticket that is for one data object, or nil.
func (c *call) ticketFile() *meta.Node {
	if c.ticket != nil {
		if item := c.Node(c.ticket.Item); item != nil && !item.IsCollection() {
			return item
		}
	}
	return nil
}

// holderOf makes up the collection that holds a ticket's one file. It borrows the id of the real
// root, which such a ticket can never reach.
func holderOf(file *meta.Node) *meta.Node {
	return &meta.Node{ID: meta.Root, Mode: syscall.S_IFDIR | 0o755, Children: 1, Atime: file.Born, Mtime: file.Born, Ctime: file.Born}
}

func (c *call) isHolder(n *meta.Node) bool { return n.ID == meta.Root && c.ticketFile() != nil }
