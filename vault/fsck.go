package vault

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/objects"
)

// lostAndFound takes the items that a repair finds without a name.
const lostAndFound = "lost+found"

// Report is what Fsck found.
type Report struct {
	Items, Bytes int64
	// Verified counts the files whose sums were checked. One that is open, or is mostly holes, may have none.
	Verified, WithoutSum int64
	Problems             []Problem
}

// Problem is one thing wrong with a vault.
type Problem struct {
	// Path is empty for a problem that is about no item.
	Path, Text string
	Repaired   bool
}

// finding is a problem and the way to repair it, which is nil if there is none.
type finding struct {
	Problem
	repair func() error
}

// Fsck checks a vault that may be in use, for an admin. verify also reads every file and compares its sum.
func (v *View) Fsck(verify, repair bool) (Report, error) {
	if err := v.RequireAdmin("fsck"); err != nil {
		return Report{}, err
	}
	if verify {
		if err := v.vault.settleFiles(v.vault.closing, 0); err != nil {
			return Report{}, err
		}
	}
	// One repair can bring the next fault to light.
	const passes = 5
	var repaired []Problem
	for pass := 1; ; pass++ {
		inspection := inspection{vault: v.vault, verify: verify}
		if err := inspection.run(v); err != nil {
			return Report{}, err
		}
		report, progress := inspection.report, false
		for _, f := range inspection.findings {
			if !repair || f.repair == nil || pass == passes {
				report.Problems = append(report.Problems, f.Problem)
				continue
			}
			if err := f.repair(); err != nil {
				return Report{}, fmt.Errorf("repair %q: %w", f.Path, err)
			}
			f.Repaired, progress = true, true
			repaired = append(repaired, f.Problem)
		}
		if !progress {
			report.Problems = append(repaired, report.Problems...)
			return report, v.Sync()
		}
	}
}

type inspection struct {
	vault    *Vault
	verify   bool
	report   Report
	findings []finding
}

func (in *inspection) run(v *View) error {
	err := v.survey(act{verb: "fsck"}, func(c *call) error {
		in.checkCatalog(c)
		stored := map[meta.TicketID]ticketauth.Counts{}
		for n := range c.Nodes() {
			in.report.Items++
			for _, payer := range payersOf(c.Tx, n) {
				stored[payer] = stored[payer].Plus(storedBy(c.Tx, payer, n))
			}
			if err := errors.Join(in.checkContents(c, n), in.vault.closing.Err()); err != nil {
				return err
			}
		}
		in.checkCounts(c, stored)
		return nil
	})
	if err != nil {
		return err
	}
	return in.checkStrays()
}

func (in *inspection) found(c *call, id ID, text string, repair func() error) {
	var path string
	if n := c.Node(id); n != nil {
		path = clip(c.pathOf(n, anyName))
	}
	if path == "" && id != 0 {
		path = fmt.Sprint("item ", id)
	}
	in.findings = append(in.findings, finding{Problem{Path: path, Text: text}, repair})
}

func (in *inspection) checkCatalog(c *call) {
	for _, fault := range c.Check() {
		in.found(c, fault.Node, fault.Text, func() error {
			return in.vault.update(func(tx *meta.Tx) error {
				if fault.Repair == nil {
					return rehome(tx, fault.Node)
				}
				fault.Repair(tx)
				return nil
			})
		})
	}
}

func rehome(tx *meta.Tx, id ID) error {
	if n := tx.Node(id); n == nil || n.Orphan != nil {
		return nil
	}
	home, err := adminCall(tx).makeCollections(lostAndFound)
	if err != nil {
		return err
	}
	if name := strconv.FormatUint(uint64(id), 10); tx.Child(home.ID, name) == nil {
		tx.EditNode(home.ID).Mode = syscall.S_IFDIR | 0o700
		tx.Rehome(id, meta.Name{Parent: home.ID, Name: name})
	}
	return nil
}

// checkContents blames a file only after looking again while nobody can change it.
func (in *inspection) checkContents(c *call, seen *meta.Node) error {
	if !seen.IsDataObject() || seen.Orphan != nil {
		return nil
	}
	in.report.Bytes += seen.Size
	length, _, err := in.vault.objects.Measure(seen.Object)
	if err != nil {
		return err
	}
	var text string
	var repair func() error
	switch {
	case length != seen.Size:
		text = fmt.Sprintf("it should have %d bytes, and the disk has %d", seen.Size, length)
		repair = func() error { return in.vault.withContent(seen.ID, in.vault.reconcile) }
	case !in.verify:
		return nil
	case seen.SHA256 == nil:
		in.report.WithoutSum++
		return nil
	default:
		in.report.Verified++
		sum, err := in.vault.sum(in.vault.closing, seen)
		if err == nil && bytes.Equal(sum, seen.SHA256) {
			return nil
		}
		if text = "its contents do not match their SHA-256 sum: put it back from a backup"; err != nil {
			text = fmt.Sprint("it cannot be read: ", err)
		}
	}
	return in.vault.withContent(seen.ID, func(n *meta.Node, _ *objects.Object) error {
		length, _, err := in.vault.objects.Measure(n.Object)
		if err == nil && n.Version == seen.Version && (repair == nil || length != n.Size) {
			in.found(c, n.ID, text, repair)
		}
		return err
	})
}

func (in *inspection) checkCounts(c *call, stored map[meta.TicketID]ticketauth.Counts) {
	for id, stored := range stored {
		ticket := c.Ticket(id)
		if ticket == nil {
			continue
		}
		if short := stored.Plus(ticket.Used.Negated()); short != (ticketauth.Counts{}) {
			in.found(c, ticket.Item, fmt.Sprintf("ticket %d counts less than is stored through it", id), func() error {
				return in.vault.update(func(tx *meta.Tx) error { count(tx, id, short); return nil })
			})
		}
	}
}

func (in *inspection) checkStrays() error {
	<-in.vault.swept // What recovery is about to remove is no problem.
	return in.vault.eachStray(func(object ID) error {
		text := fmt.Sprintf("the object %x belongs to no file", uint64(object))
		in.findings = append(in.findings, finding{Problem{Text: text}, func() error { return in.vault.objects.Remove(object) }})
		return nil
	})
}
