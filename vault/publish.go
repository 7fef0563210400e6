package vault

import (
	"cmp"
	"errors"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

func (u *upload) existing(c *call) (*meta.Node, error) {
	old, err := u.target(c)
	if old == nil {
		return nil, cmp.Or(err, errNotFound)
	}
	return old, err
}

var errTargetChanged = errors.New("another file took the name")

// publish moves the staged contents to the place, in one commit that refunds the staging and
// charges for the result.
func (u *upload) publish() (attr Attr, err error) {
	vault := u.view.vault
	var locked ID
	if old, err := describe(u.view.read, act{logged: never}, u.existing); err == nil {
		locked = old.ID
		// The old contents are about to become garbage, so the new ones must be on disk first.
		if err := vault.objects.Sync(u.staged.content.id); err != nil {
			return Attr{}, storageError(err)
		}
		held, _ := vault.hold(locked)
		defer func() { err = errors.Join(err, vault.release(held, u.view.origin)) }()
		defer vault.lockContent(held)()
	}
	var lastUse bool
	attr, err = describe(u.view.write, u.act(ifByTicket), func(c *call) (*meta.Node, error) {
		old, err := u.target(c)
		if err != nil {
			return nil, err
		}
		if old != nil && old.ID != locked {
			return nil, errTargetChanged
		}
		n, err := u.adopt(c, old)
		lastUse = c.spentLastUse()
		return n, err
	})
	if err == nil && lastUse {
		err = u.view.Sync()
	}
	return attr, err
}

func (u *upload) adopt(c *call, old *meta.Node) (n *meta.Node, err error) {
	staged := c.Node(u.staged.content.id)
	switch turn := u.staged.turn.Load(); {
	case staged == nil || (turn != 0 && turn != staged.Turn):
		return nil, errTurnLost
	case old != nil && old.Draft != nil:
		return nil, errBeingWritten
	}
	count(c.Tx, c.payer(), storedBy(c.Tx, c.payer(), staged).Negated())
	c.DeleteNode(staged.ID)
	if old == nil {
		n, err = u.makeFile(c)
	} else {
		n, err = c.EditNode(old.ID), c.charge(ticketauth.Counts{Uses: 1})
		if !u.KeepMode {
			n.Mode = u.Spec.Mode
		}
	}
	if err != nil {
		return nil, err
	}
	n.Object, n.Sparse, n.Unsettled, n.SHA256 = staged.Object, staged.Sparse, true, nil
	if n.Writer = c.server; c.server != 0 {
		n.Turn++
	}
	c.markChanged(n, false)
	if !u.Spec.Mtime.IsZero() {
		n.Mtime = nanoseconds(u.Spec.Mtime)
	}
	if err := c.resize(n, extent{size: staged.Size}); err != nil || u.avus == nil {
		return n, err
	}
	return n, c.replaceAVUs(n, *u.avus)
}
