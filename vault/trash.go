package vault

// A zone's trash is /ZONE/trash, and holds a bin for each user in home/USER. The gate knows it by the
// mark on its record, so that no rename opens it to tickets.

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

const (
	trashName       = "trash"
	defaultTrashAge = 30 * 24 * time.Hour
)

// Trash is a recursive Delete that a user can undo: the item moves to their bin, with its ACL.
// What a ticket's holder deletes, and what is in the trash already, is deleted for good.
func (v *View) Trash(path string) error {
	members, err := v.removable(path, true)
	if err != nil {
		return err
	}
	top, final := members[0], false
	err = v.write(act{verb: "trash", item: top.at.Parent, name: top.at.Name}, func(c *call) error {
		n, err := c.occupant(top.at)
		if err != nil {
			return err
		}
		if n.ID != top.id {
			return Busy.Errorf("another item has just taken the name: try again")
		}
		if final = c.ticket != nil || n.IsTrash || c.isInTrash(top.at.Parent); final {
			return nil
		}
		return c.moveToBin(n, top.at)
	})
	if err == nil && final {
		err = v.removeAll(members)
	}
	return atPath(path, err)
}

// moveToBin needs no "own", unlike any other move, since it opens the item to nobody.
func (c *call) moveToBin(n *meta.Node, from Place) error {
	bin, err := c.makeBin(c.Account(c.who.User))
	if err != nil {
		return err
	}
	if c.isBeneath(bin.ID, n.ID) {
		return Exists.Errorf("it holds the trash, and so can only be deleted for good")
	}
	to := Place{Parent: bin.ID, Name: from.Name}
	for number := uint64(n.ID); c.Child(bin.ID, to.Name) != nil; number++ {
		suffix := fmt.Sprint(".", number)
		to.Name = strings.ToValidUTF8(from.Name[:min(len(from.Name), MaxName-len(suffix))], "") + suffix
	}
	c.link(n, to, c.unlink(n, from))
	return nil
}

// makeBin makes what is missing of a user's bin, on the vault's own behalf. None of it inherits an ACL.
func (c *call) makeBin(user *meta.Account) (*meta.Node, error) {
	n, admin := c.Node(meta.Root), adminCall(c.Tx)
	for depth, name := range []string{user.Zone, trashName, "home", user.Name} {
		parent := n
		if n = c.Child(parent.ID, name); n == nil {
			n = admin.addNode(0, &meta.Node{}, collectionSpec())
			admin.link(n, Place{Parent: parent.ID, Name: name}, 0)
		}
		if !n.IsCollection() {
			return nil, Exists.Errorf("a file is in the way of the trash at %q: ask an admin to move it", path.Join("/", user.Zone, trashName))
		}
		if depth == 1 && !n.IsTrash {
			c.EditNode(n.ID).IsTrash = true
		}
	}
	if n.ACL.Of(user.ID) != ticketauth.Own {
		c.SetACL(n.ID, n.ACL.With(user.ID, ticketauth.Own))
	}
	return n, nil
}

// SetTrashAge says how long items stay in the trash.
func (v *View) SetTrashAge(age time.Duration) error {
	return v.govern(act{verb: "trash keep", detail: age.String()}, func(c *call) error {
		if err := c.requireAdmin(); err != nil {
			return err
		}
		if age <= 0 {
			return Invalid.Errorf("the trash must keep its items for some time")
		}
		settings := c.Settings()
		settings.TrashAge = age
		c.SetSettings(settings)
		return nil
	})
}

// trashEmptier returns the chore that empties the trash. It looks inside only as often as the age calls for.
func (v *Vault) trashEmptier() func() error {
	var looked time.Time
	admin := &View{vault: v, user: adminUser}
	return func() error {
		var due []member
		err := admin.survey(act{logged: never}, func(c *call) error {
			if age := cmp.Or(c.Settings().TrashAge, defaultTrashAge); c.now.Sub(looked) > min(age/10, time.Hour) {
				looked, due = c.now, c.trashedBefore(c.now.Add(-age))
			}
			return nil
		})
		for _, top := range due {
			err = errors.Join(err, admin.purge(top))
		}
		return err
	}
}

// trashedBefore goes by the ctime of a bin's entries, which the move there has set.
func (c *call) trashedBefore(limit time.Time) (due []member) {
	zones := map[string]bool{}
	for account := range c.Accounts() {
		zones[account.Zone] = true
	}
	for zone := range zones {
		bins, err := c.walk([]string{zone, trashName, "home"}, c.child)
		if err != nil || !c.isInTrash(bins.ID) {
			continue
		}
		for _, bin := range c.Entries(bins.ID, "") {
			for name, id := range c.Entries(bin, "") {
				if n := c.Node(id); n != nil && n.Ctime < limit.UnixNano() {
					due = append(due, member{Place{bin, name}, id, n.IsCollection()})
				}
			}
		}
	}
	return due
}

// purge deletes a tree from the trash. It spares whatever is taken out meanwhile.
func (v *View) purge(top member) error {
	members, err := v.subtree("delete", top, func(*call, *meta.Node, *meta.Node) (bool, error) { return true, nil })
	slices.Reverse(members)
	for i := 0; err == nil && i < len(members); i++ {
		m := members[i]
		err = cmp.Or(v.vault.closing.Err(), v.write(act{logged: never}, func(c *call) error {
			if n := c.Child(m.at.Parent, m.at.Name); n != nil && n.ID == m.id && n.Children == 0 && c.isInTrash(m.at.Parent) {
				c.dropName(n, m.at)
			}
			return nil
		}))
	}
	if errors.Is(err, NotFound) {
		return nil
	}
	return err
}
