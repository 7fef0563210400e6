package transfer

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

type putting struct {
	copying
	// top is the copy of a tree.
	top vault.Attr
}

// Put copies a file or a tree into the vault. target names the copy, and its parents are made.
// Only a file whose target is a collection, or ends in a slash, goes inside that.
func Put(client *remote.Client, local, target string, options Options) (Summary, error) {
	info, err := os.Stat(local)
	if err != nil {
		return Summary{}, describeLocal(err)
	}
	p := &putting{copying: copying{Options: options, client: client}}
	switch {
	case info.IsDir():
		err = p.planTree(local, target, info)
	case info.Mode().IsRegular():
		err = p.planOneFile(local, target, info)
	default:
		err = vault.Invalid.Errorf("%q is not a file or a folder", local)
	}
	if err != nil {
		return Summary{}, err
	}
	return p.finish()
}

func describeLocal(err error) error {
	if missing, isPath := errors.AsType[*fs.PathError](err); isPath && errors.Is(err, fs.ErrNotExist) {
		return vault.NotFound.Errorf("there is no local file or folder %q", missing.Path)
	}
	return err
}

func (p *putting) makeCollections(target string) (vault.Attr, error) {
	collection, err := remote.Change(p.client, p.client.Paths.MakeCollections, &wire.Path{Path: []byte(target)})
	return collection.Decode(), err
}

func (p *putting) planOneFile(local, target string, info fs.FileInfo) error {
	parent, name := path.Split(path.Clean("/" + target))
	there, err := remote.Ask(p.client, p.client.Paths.Resolve, &wire.Path{Path: []byte(target)})
	switch {
	case err == nil && !there.Attr.Decode().IsCollection():
		name = string(there.Name) // The top of a ticket for one file is that file.
	case err == nil || (errors.Is(err, vault.NotFound) && strings.HasSuffix(target, "/")):
		parent, name = target, filepath.Base(local)
	case !errors.Is(err, vault.NotFound):
		return err
	}
	if _, err := remote.Ask(p.client, p.client.Paths.Resolve, &wire.Path{Path: []byte(parent)}); errors.Is(err, vault.NotFound) {
		// The upload makes the parents once it is whole, so that a refusal leaves none behind.
		parent, name = "/", path.Join("/", parent, name)[1:]
	}
	collection, err := p.makeCollections(parent)
	if err == nil {
		p.planUpload(local, vault.Place{Parent: collection.ID, Name: name}, info)
	}
	return err
}

func (p *putting) planTree(local, target string, info fs.FileInfo) (err error) {
	if p.top, err = p.makeCollections(target); err != nil {
		return err
	}
	return p.walk(func(fork func(func() error) error) error {
		return p.planFolderContents(local, info, p.top, false, fork)
	})
}

func (p *putting) planFolderContents(local string, info fs.FileInfo, collection vault.Attr, isNew bool, fork func(func() error) error) error {
	entries, err := os.ReadDir(local)
	if err != nil {
		return err
	}
	stored := map[string]vault.Attr{}
	if !isNew {
		if err := p.client.ListAll(collection.ID, func(e vault.Entry) error { stored[e.Name] = e.Attr; return nil }); err != nil {
			return err
		}
	}
	p.planFolder(local, func() error { return p.setTime(collection, info) })
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			return err
		}
		child, at := filepath.Join(local, entry.Name()), vault.Place{Parent: collection.ID, Name: entry.Name()}
		if err := p.planEntry(child, info, at, stored[at.Name], fork); err != nil {
			return err
		}
	}
	return nil
}

// planEntry takes what is stored at the place, which has no id if there is nothing.
func (p *putting) planEntry(local string, info fs.FileInfo, at vault.Place, stored vault.Attr, fork func(func() error) error) error {
	switch {
	case os.SameFile(info, p.VaultFolder):
		p.skip(local, theVault)
	case isMounted(info, p.top):
		p.skip(local, theCopy)
	case info.IsDir():
		return fork(func() (err error) {
			isNew := !stored.IsCollection()
			if isNew {
				if stored, err = p.make(at, specOf(info, syscall.S_IFDIR)); err != nil {
					return about(local, err)
				}
			}
			return p.planFolderContents(local, info, stored, isNew, fork)
		})
	case info.Mode().IsRegular() && stored.IsDataObject() && stored.Size == info.Size() && stored.Mtime.Equal(info.ModTime()):
		p.note(unchanged)
	case info.Mode().IsRegular():
		p.planUpload(local, at, info)
	case info.Mode().Type() == fs.ModeSymlink:
		return p.planSymlink(local, info, at, stored)
	default:
		p.skip(local, ofOtherType)
	}
	return nil
}

func specOf(info fs.FileInfo, kind uint32) vault.Spec {
	spec := vault.Spec{Mode: kind | uint32(info.Mode().Perm()), Mtime: info.ModTime()}
	if stat, known := info.Sys().(*syscall.Stat_t); known {
		spec.UID, spec.GID = stat.Uid, stat.Gid
	}
	return spec
}

func (p *putting) make(at vault.Place, spec vault.Spec) (vault.Attr, error) {
	made, err := remote.Change(p.client, p.client.Tree.Make, wire.EncodeMake(at, spec))
	return made.GetItem().Decode(), err
}

func (p *putting) setTime(collection vault.Attr, info fs.FileInfo) error {
	if collection.Right < ticketauth.Write {
		return nil
	}
	_, err := remote.Change(p.client, p.client.Tree.SetAttr, wire.EncodeSetAttr(collection.ID, vault.AttrChange{Mtime: new(info.ModTime())}))
	return err
}

func (p *putting) planSymlink(local string, info fs.FileInfo, at vault.Place, stored vault.Attr) (err error) {
	spec := specOf(info, syscall.S_IFLNK)
	if spec.Target, err = os.Readlink(local); err != nil {
		return err
	}
	if stored.Target == spec.Target {
		p.note(unchanged)
		return nil
	}
	p.planFile(job{path: local, run: func(func(int64)) error {
		if stored.IsSymlink() {
			if _, err := remote.Change(p.client, p.client.Tree.Remove, &wire.RemoveRequest{At: wire.EncodePlace(at)}); err != nil {
				return err
			}
		}
		_, err := p.make(at, spec)
		return err
	}})
	return nil
}
