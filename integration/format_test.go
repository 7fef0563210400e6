package integration

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

// The vaults in testdata were filled by fillWithEveryRecord, and then killed in the midst of their work.
// Beside each is what describeLasting said of it, but for a retired key, which is forgotten in time.
func fixture(t *testing.T, name string) string {
	t.Helper()
	path, err := filepath.Abs(filepath.Join("testdata", name))
	rig.Must(t, err)
	return path
}

func wantAsReleased(t *testing.T, v *rig.Vault, description string) {
	t.Helper()
	text, err := os.ReadFile(fixture(t, description))
	rig.Must(t, err)
	got, want := strings.Split(describeLasting(v), "\n"), strings.Split(strings.TrimSpace(string(text)), "\n")
	if len(got) != len(want) {
		t.Fatalf("got %d lines, want %d:\n%s", len(got), len(want), strings.Join(got, "\n"))
	}
	for i := range want {
		// A later release may add fields.
		var gotFields, wantFields map[string]json.RawMessage
		if json.Unmarshal([]byte(strings.TrimSuffix(want[i], ",")), &wantFields) != nil {
			rig.Same(t, "a line", got[i], want[i])
			continue
		}
		rig.Must(t, json.Unmarshal([]byte(strings.TrimSuffix(got[i], ",")), &gotFields))
		for name, value := range wantFields {
			rig.Same(t, name+" of "+want[i], string(gotFields[name]), string(value))
		}
	}
	wantEveryRecordToWork(v)
}

func TestAVaultOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	v := missingVault(t)
	v.Sh(`mkdir -m 700 "$2"; tar -xzf "$1" -C "$2" --no-same-owner`, fixture(t, "format-1/vault.tar.gz"), v.Dir)
	wantAsReleased(t, v, "format-1/vault.txt")
}

func TestABackupOfFormat1RestoresWhole(t *testing.T) {
	t.Parallel()
	wantAsReleased(t, restoredFrom(t, fixture(t, "format-1/vault.backup")), "format-1/vault.txt")
}
