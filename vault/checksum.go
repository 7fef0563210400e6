package vault

import (
	"context"
	"crypto/sha256"
	"encoding/base64"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Checksum returns "sha2:" and the base64 SHA-256 of a data object, which it computes and keeps if
// that is still to do. It spends no use.
func (v *View) Checksum(ctx context.Context, id ID) (string, error) {
	held, _ := v.vault.hold(id)
	defer func() { v.vault.report("let go of an item", v.vault.release(held, v.origin)) }()
	// An edit commits its version before it overwrites, so a version that is read during one proves nothing.
	held.RLock()
	n, err := v.readableObject(id)
	held.RUnlock()
	if err == nil && n.Unsettled {
		if err = v.vault.objects.Sync(n.Object); err == nil {
			err = v.vault.settle(ctx, n)
		}
		if err == nil {
			n, err = v.readableObject(id)
		}
	}
	switch {
	case err != nil:
		return "", storageError(err)
	case n.Unsettled:
		return "", Busy.Errorf("the file changed while its checksum was computed: try again")
	case checksumOf(n) == "":
		return "", TooLarge.Errorf("a file with more than %d GiB of holes has no checksum", maxHashedHoles>>30)
	}
	return checksumOf(n), nil
}

func (v *View) readableObject(id ID) (n *meta.Node, err error) {
	err = v.read(act{verb: "stat", item: id}, func(c *call) error {
		if n, err = c.itemWith(ticketauth.Read, id); err != nil {
			return err
		}
		return checkDataObject(n)
	})
	return n, err
}

// checksumOf returns "" for a data object whose sum is not known.
func checksumOf(n *meta.Node) string {
	sum := n.SHA256
	if n.Size == 0 {
		sum = sha256.New().Sum(nil)
	} else if n.Unsettled || sum == nil {
		return ""
	}
	return "sha2:" + base64.StdEncoding.EncodeToString(sum)
}
