package integration

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

// treeModel is what a vault should hold: a plain folder for the tree, and a ledger for one write ticket.
type treeModel struct {
	root         string
	limits, used rig.Counts
	// paidNames are those that the ticket made. paidBytes is how much of each inode's end it wrote.
	paidNames map[modelName]bool
	paidBytes map[uint64]int64
}

// modelName is a name in a folder, wherever that folder moves.
type modelName struct {
	folder uint64
	name   string
}

// modelItem is what a path leads to. Its Ino is zero if that is nothing.
type modelItem struct {
	unix.Stat_t
	at modelName
}

func (i modelItem) is(kind uint32) bool { return i.Mode&unix.S_IFMT == kind }

func (m *treeModel) item(path string) (item modelItem) {
	var folder unix.Stat_t
	_ = unix.Lstat(filepath.Dir(m.root+path), &folder) // What is missing stays zero.
	_ = unix.Lstat(m.root+path, &item.Stat_t)
	item.at = modelName{folder.Ino, filepath.Base(path)}
	return item
}

func (m *treeModel) newTicket() {
	m.used, m.paidNames, m.paidBytes = rig.Counts{}, map[modelName]bool{}, map[uint64]int64{}
}

// refusal returns the error that the ticket's limits have for a cost, if any.
func (m *treeModel) refusal(cost rig.Counts) error {
	passes := func(used, more, limit int64) bool { return more > 0 && used+more > limit }
	switch {
	case passes(m.used.Uses, cost.Uses, m.limits.Uses):
		return unix.EACCES
	case passes(m.used.Files, cost.Files, m.limits.Files), passes(m.used.Bytes, cost.Bytes, m.limits.Bytes):
		return unix.EDQUOT
	}
	return nil
}

// named records a new name, and a new symlink's target.
func (m *treeModel) named(path string, byTicket bool, cost rig.Counts) {
	if item := m.item(path); byTicket {
		m.paidNames[item.at] = true
		m.paidBytes[item.Ino] += cost.Bytes
	}
}

// resized records a file's change of size. Only the ticket's own cuts give bytes back.
func (m *treeModel) resized(was modelItem, size int64, byTicket bool) {
	change := max(size-was.Size, -m.paidBytes[was.Ino])
	if change < 0 || byTicket {
		m.paidBytes[was.Ino] += change
	}
	if change < 0 && byTicket {
		m.used.Bytes += change
	}
}

// removed records the loss of a name.
func (m *treeModel) removed(was modelItem, byTicket bool) {
	if m.paidNames[was.at] && byTicket {
		m.used.Files--
	}
	delete(m.paidNames, was.at)
	if was.Nlink == 1 && !was.is(unix.S_IFDIR) {
		m.resized(was, 0, byTicket)
	}
}

func (m *treeModel) renamed(from, to modelItem, flags uint, byTicket bool) {
	if from.Ino == to.Ino {
		return
	}
	if to.Ino != 0 && flags != unix.RENAME_EXCHANGE {
		m.removed(to, byTicket)
	}
	m.paidNames[from.at], m.paidNames[to.at] = m.paidNames[to.at], m.paidNames[from.at]
}

// paths lists the tree, without its root.
func (m *treeModel) paths(folder string) (paths []string) {
	entries, _ := os.ReadDir(m.root + folder) // What is not a folder has none.
	for _, entry := range entries {
		path := folder + "/" + entry.Name()
		paths = append(append(paths, path), m.paths(path)...)
	}
	return paths
}
