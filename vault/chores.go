package vault

import (
	"context"
	"errors"
	"time"
)

// collectAfter lets one sync of the journal serve a whole `rm -r`.
const collectAfter = 100 * time.Millisecond

// startChores starts the work that no caller waits for. Each chore has a goroutine, so that a slow
// one holds up no other.
func (v *Vault) startChores() {
	v.every(time.Second/2, "write the audit", v.flushAudit)
	v.every(10*time.Second, "trim the audit", v.trimAudit)
	v.every(time.Hour, "forget ended tickets", func() error { return errors.Join(v.endChildrenOfEnded(), v.forgetEndedTickets()) })
	v.every(time.Hour, "forget expired tokens", func() error { return v.forgetExpiredTokens(time.Now()) })
	v.every(time.Hour, "forget retired keys", func() error { return v.forgetRetiredKeys(time.Now()) })
	v.every(time.Minute, "trim receipts", v.trimReceipts)
	v.every(2*time.Second, "empty the trash", v.trashEmptier())
	v.every(quietFor, "settle files", func() error { return v.settleQuietFiles(v.closing, quietFor) })
	v.every(time.Minute, "free deleted files", func() error {
		v.wakeCollector()
		return v.reapOrphans()
	})
	if v.blocks != nil {
		v.every(time.Second, "tend files", v.tendFiles)
		v.every(2*time.Second, "delete unused blocks", v.tendBlocks)
	}
	if v.setup.isShared() {
		v.every(beatEvery, "keep in touch with the other servers", v.pulseTaker())
	}
	v.wakeCollector()
	v.chores.Go(func() {
		for v.await(v.hasGarbage) && v.sleep(collectAfter) {
			v.report("remove deleted contents", v.collectGarbage())
		}
	})
}

// every first runs a chore within seconds, since a daemon started on demand may not live long.
func (v *Vault) every(period time.Duration, name string, chore func() error) {
	v.chores.Go(func() {
		for wait := min(period, 10*time.Second); v.sleep(wait); wait = period {
			v.report(name, chore())
		}
	})
}

// sleep reports whether the vault is still open afterwards.
func (v *Vault) sleep(duration time.Duration) bool {
	select {
	case <-time.After(duration):
		return true
	case <-v.closing.Done():
		return false
	}
}

func (v *Vault) await(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	case <-v.closing.Done():
		return false
	}
}

// report logs the failure of work that has no caller to tell. An engine logs its own outage.
func (v *Vault) report(work string, err error) {
	if err != nil && !errors.Is(err, context.Canceled) && KindOf(storageError(err)) != Unavailable {
		v.log.WithError(err).Error("could not " + work)
	}
}
