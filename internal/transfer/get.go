package transfer

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type getting struct {
	copying
	// root keeps the copy inside its folder, whatever symlinks the vault or the folder holds.
	root *os.Root
	top  fs.FileInfo
	// visited holds the ids of collections, so that a loop in the server's answers cannot fill the disk.
	visited sync.Map
	// parts belongs to partsIn.
	parts sync.Map
}

// Get copies a file or a tree out of the vault. local names the copy, and its parents are made.
// Only a file whose local is a folder, or ends in a slash, goes inside that.
func Get(client *remote.Client, source, local string, options Options) (Summary, error) {
	found, err := remote.Ask(client, client.Paths.Resolve, &wire.Path{Path: []byte(source)})
	if err != nil {
		return Summary{}, err
	}
	item := found.Attr.Decode()
	folder, name := local, "."
	if !item.IsCollection() {
		if folder, name, err = placeOfFile(local, string(found.Name)); err != nil {
			return Summary{}, err
		}
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return Summary{}, err
	}
	g := &getting{copying: copying{Options: options, client: client}}
	if g.root, err = os.OpenRoot(folder); err != nil {
		return Summary{}, err
	}
	defer g.root.Close()
	if g.top, err = g.root.Stat("."); err != nil {
		return Summary{}, err
	}
	if item.IsDataObject() {
		g.planDownload(name, item)
	} else if err := g.walk(func(fork func(func() error) error) error { return g.plan(name, item, fork) }); err != nil {
		return Summary{}, err
	}
	return g.finish()
}

func placeOfFile(local, storedName string) (folder, name string, err error) {
	info, err := os.Stat(local)
	switch {
	case strings.HasSuffix(local, "/") || (err == nil && info.IsDir()):
		return local, storedName, vault.CheckName(storedName)
	case err == nil && !info.Mode().IsRegular():
		return "", "", vault.Invalid.Errorf("%q is not a file or a folder, and would be replaced: name a file", local)
	case err == nil:
		if local, err = filepath.EvalSymlinks(local); err != nil {
			return "", "", err
		}
	}
	return filepath.Dir(local), filepath.Base(local), nil
}

func (g *getting) plan(path string, item vault.Attr, fork func(func() error) error) error {
	local, _ := g.root.Lstat(path) // Whatever is wrong with the path shows when it is written.
	switch {
	case path != "." && isMounted(g.top, item): // The top may be a restored twin, and cannot lie inside itself.
		g.skip(path, theCopy)
	case item.IsCollection():
		return fork(func() error { return g.planCollection(path, item, local, fork) })
	case item.IsDataObject() && local != nil && local.Mode().IsRegular() && local.Size() == item.Size && sameTime(local.ModTime(), item.Mtime):
		g.note(unchanged)
	case item.IsDataObject():
		g.planDownload(path, item)
	case item.IsSymlink():
		g.planSymlink(path, item.Target)
	default:
		g.skip(path, ofOtherType)
	}
	return nil
}

func (g *getting) planCollection(path string, item vault.Attr, local fs.FileInfo, fork func(func() error) error) error {
	if _, again := g.visited.LoadOrStore(item.ID, true); again {
		return about(path, errors.New("the collection has moved during the copy, or lies inside itself: run the command again"))
	}
	if local == nil || !local.IsDir() {
		if err := g.root.Mkdir(path, fs.FileMode(item.Mode).Perm()|0o700); err != nil {
			return err
		}
	}
	g.planFolder(path, func() error {
		if err := g.root.Chtimes(path, time.Time{}, item.Mtime); !errors.Is(err, fs.ErrPermission) {
			return err
		}
		return nil // It was there already, and is somebody else's.
	})
	return g.client.ListAll(item.ID, func(entry vault.Entry) error { return g.plan(filepath.Join(path, entry.Name), entry.Attr, fork) })
}

func (g *getting) planSymlink(path, target string) {
	existing, err := g.root.Readlink(path)
	if existing == target {
		g.note(unchanged)
		return
	}
	g.planFile(job{path: path, run: func(func(int64)) error {
		if err == nil {
			if err := g.root.Remove(path); err != nil {
				return err
			}
		}
		return g.root.Symlink(target, path)
	}})
}
