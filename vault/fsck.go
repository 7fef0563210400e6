package vault

import (
	"errors"
	"fmt"
	"strconv"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/blocks"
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
		if err := v.vault.settleFiles(v.vault.closing, func(*meta.Tx, *meta.Node) bool { return true }); err != nil {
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
	// inventory is set if the contents are in blocks.
	inventory *blocks.Inventory
}

func (in *inspection) run(v *View) (err error) {
	if in.vault.blocks != nil {
		if in.inventory, err = in.vault.blocks.Inventory(in.vault.closing); err != nil {
			return storageError(err)
		}
	}
	err = v.survey(act{verb: "fsck"}, func(c *call) error {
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
		return in.checkStrayBlocks(c)
	})
	if err != nil {
		return err
	}
	return in.checkStrayFiles()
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
