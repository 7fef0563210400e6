package vault

// A deleted file stays for as long as any server has it open. Each server that does names itself in
// the orphan's record.

import (
	"slices"
	"time"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// keepersWait is how long the other servers have to do that. They look every second.
const keepersWait = 3 * time.Second

// keepers returns the first keepers of a file that is being deleted.
func (c *call) keepers(id ID) []meta.ServerID {
	if c.server != 0 && c.view.vault.contents.has(id) {
		return []meta.ServerID{c.server}
	}
	return nil
}

// othersMayHave reports whether another server may have an orphan open.
func (v *Vault) othersMayHave(tx *meta.Tx, n *meta.Node) bool {
	isPeer := func(server meta.ServerID) bool { return server != v.server() && tx.IsLive(server) }
	if slices.ContainsFunc(n.Orphan.Keepers, isPeer) || (n.Draft != nil && isPeer(n.Draft.Server)) {
		return true
	}
	// A ticket that deletes what it stored must have the room back at once, so then nobody is waited for.
	return v.setup.isShared() && n.IsDataObject() && time.Since(time.Unix(0, n.Ctime)).Abs() < keepersWait &&
		(n.Orphan.Remover == 0 || storedBy(tx, n.Orphan.Remover, n) == ticketauth.Counts{}) &&
		slices.ContainsFunc(tx.Servers(), func(s *meta.Server) bool { return s.ID != v.server() && !s.Ended })
}

// tellKeeping records whether this server has an orphan open. It reports whether another may.
func (v *Vault) tellKeeping(id ID, keeping bool) (othersMay bool, err error) {
	if !v.setup.isShared() {
		return false, nil
	}
	self, told := v.server(), true
	err = v.catalog.View(func(tx *meta.Tx) error {
		if n := tx.Node(id); n != nil && n.Orphan != nil {
			othersMay = v.othersMayHave(tx, n)
			told = keeping == slices.Contains(n.Orphan.Keepers, self) || (!keeping && !othersMay)
		}
		return nil
	})
	if err != nil || told {
		return othersMay, err
	}
	return othersMay, v.update(func(tx *meta.Tx) error {
		if n := tx.Node(id); n != nil && n.Orphan != nil {
			orphan := *n.Orphan
			orphan.Keepers = slices.DeleteFunc(slices.Clone(orphan.Keepers), func(server meta.ServerID) bool { return server == self })
			if keeping {
				orphan.Keepers = append(orphan.Keepers, self)
			}
			tx.EditNode(id).Orphan = &orphan
		}
		return nil
	})
}
