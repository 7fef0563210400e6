package integration

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestNoTicketReachesIntoTheTrash(t *testing.T) {
	s := newRestSite(t)
	s.upload("/shared/gone/inner/f.txt", "was here")
	s.asAlice(http.StatusNoContent, http.MethodPut, "/collection/shared/gone/acl/public", "")
	acl := s.OK("acl", "ls", "/shared/gone")
	whole := s.Ticket("/", "--mode", "write")
	tickets := []string{s.Ticket("/shared/gone"), s.Ticket("/shared/gone/inner"), s.Ticket("/shared/gone/inner/f.txt")}
	above, on, remote := s.Mount("--ticket", whole), s.Mount("--ticket", tickets[0]), s.Mount(s.Link(whole))
	var open []*os.File
	for _, path := range []string{above + "/shared/gone/inner/f.txt", on + "/inner/f.txt", remote + "/shared/gone/inner/f.txt"} {
		rig.Must(t, rig.Reads(path, "was here")())
		open = append(open, rig.Opened(t, path, os.O_RDONLY))
	}
	unreadable := func(file *os.File) func() error {
		return func() error {
			if _, err := file.ReadAt(make([]byte, 3), 0); err == nil {
				return syscall.EEXIST
			}
			return nil
		}
	}

	s.asAlice(http.StatusNoContent, http.MethodDelete, "/collection/shared/gone", "")
	rig.Must(t, rig.Reads(s.Root+aliceBin+"/gone/inner/f.txt", "was here")())
	rig.Same(t, "the ACL in the trash", s.OK("acl", "ls", aliceBin+"/gone"), acl)
	rig.Must(t, rig.Lists(above+"/shared", "a.txt", "sub")())
	rig.Must(t, rig.Lists(above+"/local", "home")())
	rig.Must(t, unreadable(open[0])())
	rig.Must(t, unreadable(open[1])())
	rig.Eventually(t, unreadable(open[2]))
	rig.Eventually(t, rig.Lists(remote+"/shared", "a.txt", "sub"))
	trashed := s.api + "/fileContents" + aliceBin + "/gone/inner/f.txt"
	s.Gives(trashed, "was here", s.alice)
	s.Want(http.StatusNotFound, http.MethodGet, trashed+"?ticket="+whole, "")
	for _, ticket := range tickets {
		rig.Has(t, s.Want(http.StatusUnauthorized, http.MethodGet, trashed+"?ticket="+ticket, "").Body, "in the trash")
	}
	rig.Lacks(t, s.Want(http.StatusOK, http.MethodPost, s.api+"/genQuery?ticket="+whole, queryFor("COLL_NAME", "DATA_NAME")).Body, "trash", "f.txt")
	for _, path := range []string{"/local/trash", aliceBin, aliceBin + "/gone"} {
		s.Fails(3, "trash", "ticket", "create", path)
	}
	s.Fails(3, "may not see", "rm", "--recursive", "--ticket", whole, "/local")

	s.OK("mv", "--as", "alice", aliceBin+"/gone", "/shared")
	rig.Eventually(t, rig.Reads(on+"/inner/f.txt", "was here"))

	// A file that is deleted from the trash while it is open does not come back into reach.
	rig.Opened(t, s.Root+"/shared/gone/inner/f.txt", os.O_RDONLY)
	s.asAlice(http.StatusNoContent, http.MethodDelete, "/dataObject/shared/gone/inner/f.txt", "")
	s.asAlice(http.StatusNoContent, http.MethodDelete, "/dataObject"+aliceBin+"/f.txt", "")
	rig.Must(t, unreadable(open[0])())
	rig.Must(t, rig.Lists(s.Root+aliceBin)())
}

func TestTheTrashKeepsNamesakesAndEmptiesItself(t *testing.T) {
	s := newRestSite(t)
	long := strings.Repeat("é", 127)
	for _, contents := range []string{"first", "second"} {
		s.upload("/shared/"+long, contents)
		s.asAlice(http.StatusNoContent, http.MethodDelete, "/dataObject/shared/"+long, "")
	}
	rig.Same(t, "the two in the trash", s.Sh(`grep -h . "$1"/* | sort | xargs`, s.Root+aliceBin), "first second")

	s.Want(http.StatusNoContent, http.MethodDelete, s.api+"/dataObject/shared/a.txt?ticket="+s.Ticket("/shared", "--mode", "write"), "")
	rig.Lacks(t, s.Tree(), "a.txt")
	rig.Has(t, s.Want(http.StatusConflict, http.MethodDelete, s.api+"/collection/local", "", s.admin()).Body, "holds the trash")
	s.Put("/shared/sub/hidden", "not alice's")
	s.OK("acl", "set", "/shared/sub/hidden", "alice", "none")
	rig.Has(t, s.asAlice(http.StatusForbidden, http.MethodDelete, "/collection/shared/sub", ""), "may not see")

	s.upload(aliceHome+"/tree/deep/file", "old")
	s.asAlice(http.StatusNoContent, http.MethodDelete, "/collection"+aliceHome+"/tree", "")
	s.Serve("--keep-trash", "1s")
	rig.Eventually(t, rig.Lists(s.Root+aliceBin))
	s.Holds("/shared/sub/b.txt", "beta")
	s.OK("fsck")
}
