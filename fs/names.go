package fs

// The offsets of "." and "..", which come before every name.
const (
	afterDot    = 1
	afterDotDot = 2
)

// names holds the names that the kernel has been given in one collection, and their offsets.
//
// An offset stands for a name, not for a position, so a listing resumes in the right place whatever
// has been deleted meanwhile, and whichever descriptor, or the kernel's cache, began it.
type names struct {
	// offsets is zero for a name that was looked up but not yet listed.
	offsets map[string]uint64
	// Offsets in older still work, but are no longer given out.
	newer, older offsetRun
}

// offsetRun maps consecutive offsets to names.
type offsetRun struct {
	first uint64
	names []string
}

func (r offsetRun) end() uint64 { return r.first + uint64(len(r.names)) }

func newNames() *names {
	return &names{offsets: map[string]uint64{}, newer: offsetRun{first: afterDotDot + 1}}
}

func (n *names) add(name string) {
	if _, has := n.offsets[name]; !has {
		n.offsets[name] = 0
	}
}

func (n *names) remove(name string) { delete(n.offsets, name) }

// offsetAfter returns the offset at which a listing goes on after name.
func (n *names) offsetAfter(name string) uint64 {
	offset := n.offsets[name]
	if offset < n.newer.first {
		offset = n.newer.end()
		n.offsets[name], n.newer.names = offset, append(n.newer.names, name)
	}
	return offset
}

func (n *names) nameBefore(offset uint64) (string, bool) {
	for _, run := range [...]offsetRun{n.newer, n.older} {
		if offset >= run.first && offset < run.end() {
			return run.names[offset-run.first], true
		}
	}
	return "", offset <= afterDotDot
}

// prune lets go of deleted names' offsets, once they far outnumber the rest. It is for the start of
// a listing. One that is under way survives a pruning, though not two.
func (n *names) prune() {
	const slack = 10_000
	if len(n.newer.names) > 2*len(n.offsets)+slack {
		n.older, n.newer = n.newer, offsetRun{first: n.newer.end()}
	}
}
