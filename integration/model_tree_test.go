package integration

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"ticketfs/integration/internal/rig"
)

// modelRun does random things to /shared, as its owner alice or as a ticket's holder, and to a treeModel.
type modelRun struct {
	t      *testing.T
	v      *rig.Vault
	random *rand.Rand
	model  *treeModel

	ticket, ownerMount, holderMount string
	byTicket                        bool
	history                         []string
	outcomes                        map[string]int
}

func (r *modelRun) failf(format string, args ...any) {
	r.t.Helper()
	r.t.Fatalf("%s, after:\n%s", fmt.Sprintf(format, args...), strings.Join(r.history[max(0, len(r.history)-15):], "\n"))
}

func (r *modelRun) takeTurn(byTicket bool, length int) {
	steps := append(slices.Repeat([]func(){r.makeSomething, r.changeFile}, 3), r.removeSomething, r.renameSomething)
	r.byTicket = byTicket
	for range length {
		steps[r.random.IntN(len(steps))]()
	}
	r.compareTrees()
}

// compareCounts also waits out the refund for a file whose close the kernel has yet to tell of.
func (r *modelRun) compareCounts() {
	r.t.Helper()
	r.v.AwaitCounts(r.ticket, r.model.used)
}

// compareTrees reads contents only as the owner, since that spends no use.
func (r *modelRun) compareTrees() {
	r.t.Helper()
	describe := func(root string, contents bool) (text, inodes string) {
		tree := treeModel{root: root}
		for _, path := range tree.paths("") {
			item := tree.item(path)
			text, inodes = text+fmt.Sprintf("%s %o", path, item.Mode&unix.S_IFMT), inodes+fmt.Sprintln(item.Ino)
			if !item.is(unix.S_IFDIR) {
				target, _ := os.Readlink(root + path) // It is empty for a file.
				text += fmt.Sprint(" ", item.Nlink, item.Size, target)
			}
			if contents && item.is(unix.S_IFREG) {
				data, err := os.ReadFile(root + path)
				text += fmt.Sprint(" ", crc32.ChecksumIEEE(data), err)
			}
			text += "\n"
		}
		return text, inodes
	}
	wantWhole, _ := describe(r.model.root, true)
	want, _ := describe(r.model.root, false)
	rig.Eventually(r.t, func() error {
		owners, ownersInodes := describe(r.ownerMount+"/shared", true)
		holders, holdersInodes := describe(r.holderMount, false)
		if owners != wantWhole || holders != want || ownersInodes != holdersInodes {
			return fmt.Errorf("the owner sees\n%sand the holder\n%swant\n%s", owners, holders, wantWhole)
		}
		return nil
	})
}

// setLimits puts each limit a little above its count, or now and then below it.
func (r *modelRun) setLimits(command ...string) string {
	used := r.model.used
	limits := rig.Counts{
		Uses: used.Uses + 1 + r.random.Int64N(25), Files: max(1, used.Files-1+r.random.Int64N(8)), Bytes: max(1, used.Bytes-500+r.random.Int64N(5000)),
	}
	r.model.limits, r.history = limits, append(r.history, fmt.Sprintf("ticket %s %+v", command[0], limits))
	return r.v.OK(slices.Concat([]string{"ticket"}, command, []string{
		"--as", "alice", "--uses", fmt.Sprint(limits.Uses), "--max-files", fmt.Sprint(limits.Files), "--max-bytes", fmt.Sprint(limits.Bytes),
	})...)
}

func (r *modelRun) issueTicket() {
	r.model.newTicket()
	r.ticket = r.setLimits("create", "/shared", "--mode", "write")
	r.v.OK("mount", r.holderMount, "--ticket", r.ticket)
}

func (r *modelRun) wantHolderRefused() {
	r.t.Helper()
	rig.WantErrno(r.t, "mkdir without access", unix.Mkdir(r.holderMount+"/refused", 0o755), unix.EACCES)
	_, err := os.ReadDir(r.holderMount)
	rig.WantErrno(r.t, "listing without access", err, unix.EACCES)
}

func (r *modelRun) changeTicketOrRestart(event string) {
	r.history = append(r.history, event)
	switch event {
	case "limits":
		r.setLimits("set", r.ticket)
	case "disable":
		r.v.OK("user", "disable", "alice")
		r.wantHolderRefused()
		r.v.OK("user", "enable", "alice")
	case "revoke":
		r.v.OK("ticket", "rm", r.ticket)
		r.wantHolderRefused()
		r.v.OK("unmount", r.holderMount)
		r.issueTicket()
	case "stop", "kill":
		if event == "kill" {
			r.v.Kill()
		}
		r.v.MountAfresh(r.ownerMount, "--as", "alice")
		if r.model.refusal(rig.Counts{Uses: 1}) != nil {
			r.v.Fails(3, "use", "mount", r.holderMount, "--ticket", r.ticket)
			r.setLimits("set", r.ticket)
		}
		r.v.OK("mount", r.holderMount, "--ticket", r.ticket)
	}
}

func TestRandomOperationsTicketChangesAndRestartsMatchAModel(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			v := rig.NewVault(t)
			v.Sh(`ticketfs user add alice; ticketfs mkdir /shared; ticketfs acl set /shared alice own`)
			r := &modelRun{
				t: t, v: v, random: rand.New(rand.NewPCG(seed, 0)), model: &treeModel{root: v.Folder()},
				ownerMount: v.Mount("--as", "alice"), holderMount: v.Folder(), outcomes: map[string]int{},
			}
			r.issueTicket()
			events := slices.Repeat([]string{"limits", "limits", "limits", "limits", "disable", "revoke", "stop", "kill"}, 2)
			for _, event := range r.random.Perm(len(events)) {
				r.takeTurn(true, 35)
				r.takeTurn(false, 10)
				r.changeTicketOrRestart(events[event])
				r.compareTrees()
				r.compareCounts()
			}
			v.OK("fsck", "--verify")
			for _, outcome := range []string{"<nil>", unix.EDQUOT.Error(), unix.EACCES.Error(), unix.EEXIST.Error()} {
				if r.outcomes[outcome] == 0 {
					t.Errorf("this seed never came to %q, only to %v", outcome, r.outcomes)
				}
			}
		})
	}
}
