package fs

import (
	"slices"
	"time"

	"ticketfs/vault"
)

// What an invalidation drops, as the offset that the kernel takes.
const (
	attributesOnly = -1
	contentsToo    = 0
)

// invalidate drops from the kernel's caches what others have changed. The kernel takes locks here
// that it also holds while waiting for handlers, so no handler that holds one may wait for this.
func (f *filesystem) invalidate(changes []vault.Change) {
	f.afterPushes(func() { f.inodes.generation.Add(1) })
	inodes := map[vault.ID]int64{}
	var places []vault.Place
	for _, change := range changes {
		switch change.Kind {
		case vault.AllChanged:
			f.dropEverything()
			return
		case vault.EntryChanged:
			places = append(places, vault.Place{Parent: change.ID, Name: change.Name})
			inodes[change.ID] = contentsToo
		case vault.ContentChanged:
			inodes[change.ID] = contentsToo
		case vault.AttrChanged:
			if _, listed := inodes[change.ID]; !listed {
				inodes[change.ID] = attributesOnly
			}
		}
	}
	// Names go first: dropping one waits for a listing under way, which would cache old entries.
	f.dropNames(places)
	f.dropInodes(inodes)
}

func (f *filesystem) dropEverything() {
	ids, places := f.inodes.everything()
	inodes := make(map[vault.ID]int64, len(ids))
	for _, id := range ids {
		inodes[id] = contentsToo
	}
	f.dropInodes(inodes)
	for _, at := range places {
		f.kernel.expireName(f.node(at.Parent), at.Name)
	}
	// A listing that was under way has ended by now, and may have been cached.
	clear(inodes)
	for _, at := range places {
		inodes[at.Parent] = contentsToo
	}
	f.dropInodes(inodes)
}

func (f *filesystem) dropNames(places []vault.Place) {
	for _, at := range places {
		if f.inodes.get(at.Parent).lookups > 0 {
			f.inodes.withNames(at.Parent, func(n *names) { n.remove(at.Name) })
			f.kernel.dropName(f.node(at.Parent), at.Name)
		}
	}
}

// dropInodes tries again where the kernel does not know an inode that it was given. Either the reply
// is still on its way and will cache old attributes, or a FORGET is, which ends the matter.
func (f *filesystem) dropInodes(inodes map[vault.ID]int64) {
	const patience = 250 * time.Millisecond
	var pending []vault.ID
	for id := range inodes {
		pending = append(pending, id)
	}
	for pause := 50 * time.Microsecond; pause < patience; pause *= 2 {
		pending = slices.DeleteFunc(pending, func(id vault.ID) bool {
			return f.inodes.get(id).lookups == 0 || f.kernel.dropInode(f.node(id), inodes[id], 0)
		})
		if len(pending) == 0 {
			return
		}
		time.Sleep(pause)
	}
}

func (f *filesystem) dropContents(id vault.ID) { f.kernel.dropInode(f.node(id), contentsToo, 0) }
