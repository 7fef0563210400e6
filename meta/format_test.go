package meta

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"
)

// survives reports whether a record is written again as it was, and so has lost no field.
func survives[V encodable](value []byte) bool {
	var record V
	if decoding.Unmarshal(value, &record) != nil {
		return false
	}
	again, err := encoding.Marshal(&record)
	return err == nil && bytes.Equal(again, value)
}

// This covers too what a daemon forgets with time: tokens, locks, receipts and the audit.
func TestEveryRecordOfFormat1IsStillUnderstood(t *testing.T) {
	dir := t.TempDir()
	if output, err := exec.Command("tar", "-xzf", "../integration/testdata/format-1/vault.tar.gz", "-C", dir, "--no-same-owner").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	catalog, err := Open(filepath.Join(dir, "meta"), logrus.New())
	if err != nil {
		t.Fatal(err)
	}
	defer catalog.Close()
	records := map[string]func([]byte) bool{
		settingsKeys: survives[Settings], nodeKeys: survives[Node], attributeKeys: survives[[]Attribute], accountKeys: survives[Account],
		zoneKeys: survives[Zone], tokenKeys: survives[Token], ticketKeys: survives[Ticket], lockKeys: survives[Lock],
		receiptKeys: survives[Receipt], auditKeys: survives[[]AuditRow],
	}
	// The rest, b, k, f and p, are in the vault that has S3.
	unseen := "vcnexylumzjhtsidowgqTra"
	err = catalog.Snapshot(func(tx *Tx) error {
		tx.scan("", "", func(key string, value []byte) bool {
			if check := records[key[:1]]; check != nil && !check(value) {
				t.Errorf("the record %q is not as it was: %x", key, value)
			}
			unseen = strings.ReplaceAll(unseen, key[:1], "")
			return true
		})
		return nil
	})
	if err != nil || unseen != "" {
		t.Errorf("no key is of the kinds %q: %v", unseen, err)
	}
}
