// Package fs serves a vault.Tree to the kernel through go-fuse. It keeps the kernel's caches true
// and turns errors into errno values. It decides nothing about access.
//
// It uses go-fuse's raw interface, because a Tree already speaks in ids that are never reused.
// A request is never interrupted, so a change is never abandoned halfway.
package fs

import (
	"fmt"
	"log"
	"os"
	"strings"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

// MaxRequest is the size of the largest read or write. The mount's max_read option must not pass it.
const MaxRequest = 1 << 20

// Options say how a tree is shown.
type Options struct {
	// Root is the collection at the top of the mount.
	Root vault.ID
	// Owner is who everything appears to belong to. If nil, the stored owners are shown.
	Owner *Owner
	// Distant says that the tree's calls may take a round trip. Programs are then asked for larger
	// reads and writes, and no file is read before it is wanted.
	Distant bool
	Log     logrus.FieldLogger
}

// Owner is a uid and a gid.
type Owner struct{ UID, GID uint32 }

// Server serves one mount.
type Server struct {
	fs   *filesystem
	done chan struct{}
}

type filesystem struct {
	// What is not implemented below answers ENOSYS. For locks, that leaves them to the kernel.
	fuse.RawFileSystem

	tree    vault.Tree
	options Options
	kernel  *kernel
	inodes  inodes
	handles handles
	retries retries
	pushing sync.RWMutex
	// dropping counts invalidations that this mount has asked of itself.
	dropping sync.WaitGroup
}

// Serve answers the kernel on device, which is /dev/fuse already mounted, until the mount is gone.
// It then closes device, which stays the caller's only if Serve fails.
func Serve(device *os.File, tree vault.Tree, options Options) (*Server, error) {
	raw, err := device.SyscallConn()
	if err != nil {
		return nil, err
	}
	f := &filesystem{RawFileSystem: fuse.NewDefaultRawFileSystem(), tree: tree, options: options, kernel: &kernel{device: raw}}
	f.inodes.known = map[vault.ID]*inode{options.Root: {lookups: 1, mode: unix.S_IFDIR}}
	f.handles.open = map[uint64]*handle{}
	f.retries.byThread = map[uint32]*retry{}

	protocol := fuse.NewProtocolServer(f, &fuse.MountOptions{
		MaxWrite:             MaxRequest,
		MaxBackground:        64,
		EnableSymlinkCaching: true,
		// Otherwise each write would cost a program its own cached pages.
		ExplicitDataCacheControl: true,
		// Otherwise the kernel asks about file capabilities before each write.
		ExtraCapabilities: fuse.CAP_HANDLE_KILLPRIV_V2,
		// Passthrough would hide reads and writes from the checks.
		DisabledCapabilities: fuse.CAP_PASSTHROUGH,
		Logger:               log.New(logWriter{options.Log}, "", 0),
		Debug:                os.Getenv("TICKETFS_TRACE") != "",
	})
	requests := &loop{kernel: f.kernel, protocol: protocol, spliceRead: f.spliceRead, distant: options.Distant}
	if err := requests.greet(); err != nil {
		return nil, fmt.Errorf("start serving the mount: %w", err)
	}
	s := &Server{fs: f, done: make(chan struct{})}
	stopWatching := tree.Watch(f.invalidate)
	go func() {
		defer close(s.done)
		requests.run()
		stopWatching()
		f.dropping.Wait()
		f.endRetries()
		f.closeHandles()
		f.status(device.Close())
	}()
	return s, nil
}

// Done is closed once the mount is gone and its files are closed.
func (s *Server) Done() <-chan struct{} { return s.done }

// Flush stores what programs have written and not yet closed, through shared mappings too.
// It is for a server that is about to end while the mount is still in use.
func (s *Server) Flush() {
	for _, h := range s.fs.handles.all() {
		if h.writable {
			s.fs.dropContents(h.id) // The kernel writes a dirty page before it drops it.
			s.fs.status(h.file.Flush())
		}
	}
}

type logWriter struct{ log logrus.FieldLogger }

func (w logWriter) Write(line []byte) (int, error) {
	w.log.Warn(strings.TrimSpace(string(line)))
	return len(line), nil
}

// id turns the kernel's number for a node into the tree's. They differ only for the root.
func (f *filesystem) id(node uint64) vault.ID {
	if node == fuse.FUSE_ROOT_ID {
		return f.options.Root
	}
	return vault.ID(node)
}

func (f *filesystem) node(id vault.ID) uint64 {
	if id == f.options.Root {
		return fuse.FUSE_ROOT_ID
	}
	return uint64(id)
}

func (f *filesystem) place(parent uint64, name string) vault.Place {
	return vault.Place{Parent: f.id(parent), Name: name}
}
