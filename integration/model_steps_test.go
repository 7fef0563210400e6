package integration

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

// path is an existing one, or a name in a collection, or now and then a name beneath anything at all.
func (r *modelRun) path(existing bool) string {
	paths := r.model.paths("")
	if r.random.IntN(8) == 0 {
		existing = !existing
	}
	if existing && len(paths) > 0 {
		return paths[r.random.IntN(len(paths))]
	}
	if r.random.IntN(10) > 0 {
		paths = slices.DeleteFunc(paths, func(path string) bool { return !r.model.item(path).is(unix.S_IFDIR) })
	}
	paths = append(paths, "")
	return fmt.Sprintf("%s/%c", paths[r.random.IntN(len(paths))], 'a'+r.random.IntN(5))
}

// likelyFile is nearly always the path of a regular file.
func (r *modelRun) likelyFile() (path string) {
	for range 6 {
		if path = r.path(true); r.model.item(path).is(unix.S_IFREG) {
			break
		}
	}
	return path
}

// try does one thing on a mount and in the model, and reports whether it succeeded.
func (r *modelRun) try(what string, cost rig.Counts, do func(root string) error) bool {
	r.t.Helper()
	mount, want := r.ownerMount+"/shared", error(nil)
	if r.byTicket {
		mount, want = r.holderMount, r.model.refusal(cost)
	}
	got := do(mount)
	r.history = append(r.history, fmt.Sprintf("%s, by ticket %v: %v", what, r.byTicket, got))
	// A request may be both over a limit and wrong in itself, and then either error will do.
	if want == nil || (got != nil && !errors.Is(got, want)) {
		want = do(r.model.root)
	}
	if !errors.Is(got, want) {
		r.failf("got %v, want %v", got, want)
	}
	r.outcomes[fmt.Sprint(got)]++
	if used := &r.model.used; got == nil && r.byTicket {
		*used = rig.Counts{Uses: used.Uses + cost.Uses, Files: used.Files + cost.Files, Bytes: used.Bytes + cost.Bytes}
	}
	return got == nil
}

func (r *modelRun) makeSomething() {
	path, other, target := r.path(false), r.likelyFile(), strings.Repeat("x", 1+r.random.IntN(200))
	var cost rig.Counts
	var do func(root string) error
	kind := []string{"create", "create", "create", "mkdir", "symlink", "link"}[r.random.IntN(6)]
	switch kind {
	case "mkdir":
		r.try("mkdir "+path, cost, func(root string) error { return unix.Mkdir(root+path, 0o755) })
		return
	case "create":
		cost, do = rig.Counts{Uses: 1, Files: 1}, func(root string) error {
			fd, err := unix.Open(root+path, unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0o644)
			if err != nil {
				return err
			}
			return unix.Close(fd)
		}
	case "symlink":
		cost, do = rig.Counts{Files: 1, Bytes: int64(len(target))}, func(root string) error { return unix.Symlink(target, root+path) }
	case "link":
		cost, do = rig.Counts{Files: 1}, func(root string) error { return unix.Link(root+other, root+path) }
	}
	if r.try(kind+" "+path, cost, do) {
		r.model.named(path, r.byTicket, cost)
	}
}

// changeFile keeps within one page, so that the kernel never splits a write.
func (r *modelRun) changeFile() {
	path, data := r.likelyFile(), rig.Noise(r.random.Uint64(), 1+r.random.IntN(500))
	was, end := r.model.item(path), int64(len(data)+r.random.IntN(1500))
	if !r.byTicket && r.model.paidBytes[was.Ino] > 0 && end > was.Size {
		return // The ledger knows only files that the ticket grew last.
	}
	growth := rig.Counts{Bytes: max(0, end-was.Size)}
	if r.random.IntN(3) == 0 {
		if r.try(fmt.Sprint("truncate ", path, " ", end), growth, func(root string) error { return unix.Truncate(root+path, end) }) {
			r.model.resized(was, end, r.byTicket)
		}
		return
	}
	opened := map[string]int{}
	if !r.try("open "+path, rig.Counts{Uses: 1}, func(root string) error {
		fd, err := unix.Open(root+path, unix.O_RDWR|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
		opened[root] = fd
		return err
	}) {
		return
	}
	if r.try(fmt.Sprint("write ", len(data), " up to ", end), growth, func(root string) error {
		_, err := unix.Pwrite(opened[root], data, end-int64(len(data)))
		return err
	}) {
		r.model.resized(was, max(end, was.Size), r.byTicket)
	}
	var contents []string
	for _, fd := range opened {
		page := make([]byte, 4096)
		n, err := unix.Pread(fd, page, 0)
		rig.Must(r.t, errors.Join(err, unix.Close(fd)))
		contents = append(contents, string(page[:n]))
	}
	if contents[0] != contents[1] {
		r.failf("%s has the wrong contents", path)
	}
}

func (r *modelRun) removeSomething() {
	path := r.path(true)
	was, flags := r.model.item(path), 0
	if was.is(unix.S_IFDIR) != (r.random.IntN(10) == 0) {
		flags = unix.AT_REMOVEDIR
	}
	if r.try(fmt.Sprint("remove ", path, " ", flags), rig.Counts{}, func(root string) error { return unix.Unlinkat(unix.AT_FDCWD, root+path, flags) }) {
		r.model.removed(was, r.byTicket)
		r.compareCounts()
	}
}

func (r *modelRun) renameSomething() {
	from, to := r.path(true), r.path(r.random.IntN(2) == 0)
	moved, replaced := r.model.item(from), r.model.item(to)
	flags := []uint{0, 0, unix.RENAME_NOREPLACE, unix.RENAME_EXCHANGE}[r.random.IntN(4)]
	if r.try(fmt.Sprint("rename ", from, " ", to, " ", flags), rig.Counts{}, func(root string) error {
		return unix.Renameat2(unix.AT_FDCWD, root+from, unix.AT_FDCWD, root+to, flags)
	}) {
		if r.model.renamed(moved, replaced, flags, r.byTicket); replaced.Ino != 0 && flags == 0 {
			r.compareCounts()
		}
	}
}
