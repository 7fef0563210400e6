//go:build cluster

package integration

import (
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/testengines"
)

func TestClusterSetUpMistakesAreNamedAndLeaveNothing(t *testing.T) {
	t.Parallel()
	taken, free, alone, store := testengines.NewCatalog(t), testengines.NewCatalog(t), testengines.NewCatalog(t), testengines.NewS3(t).URL()
	rig.NewVaultWith(t, "--catalog="+taken, "--store="+store).OK("backup", filepath.Join(t.TempDir(), "backup"))
	rig.NewVaultWith(t, "--catalog="+alone)
	v := rig.VaultAt(t, filepath.Join(rig.TempDir(t), "vault"))
	for words, flags := range map[string][]string{
		"already":            {"--catalog", taken, "--store", store},
		"no catalog":         {"--catalog", free, "--join"},
		"one machine":        {"--catalog", alone, "--join"},
		"sslmode is invalid": {"--catalog", withOption(free, "sslmode", "requir")},
		"refused TLS":        {"--catalog", withOption(free, "sslmode", "require")},
		"with & before":      {"--store", "s3://bucket?endpoint=http://127.0.0.1:1?cache=2GiB"},
		"--catalog":          {"--join"},
		"postgres://":        {"--catalog", "mysql://127.0.0.1/x"},
		"s3://":              {"--store", "ftp://bucket"},
		"bucket":             {"--catalog", free, "--store", strings.Replace(store, "s3://ticketfs", "s3://absent", 1)},
	} {
		got := v.Run(append([]string{"init"}, flags...)...)
		if got.Code == 0 || !strings.Contains(got.Stderr, words) || strings.Count(got.Stderr, "\n") != 1 {
			t.Errorf("init %v: got %+v, want one line with %q", flags, got, words)
		}
		rig.Refused(t, os.Remove(v.Dir), os.ErrNotExist)
	}
	v.OK("init", "--catalog", free, "--store", store)
}

func withOption(address, name, value string) string {
	base, query, _ := strings.Cut(address, "?")
	options, _ := url.ParseQuery(query) // The test engine's own URL is valid.
	options.Set(name, value)
	return base + "?" + options.Encode()
}

func TestClusterServerWithAMistypedStoreAcceptsNoFile(t *testing.T) {
	cluster := healthyCluster(t, 2)
	cluster[1].Sh(`sed -i 's|?endpoint|-typo&|' "$1/setup.json"; echo new >new`, cluster[1].Dir)
	rig.Has(t, cluster[1].Run("put", "new", "/shared/hello").Stderr, "setup.json")
	rig.Must(t, rig.Reads(cluster[0].Mount()+"/shared/hello", "hello")())
	cluster[0].OK("fsck", "--verify")
}

func TestClusterCopyOfAServersFolderIsAnotherServer(t *testing.T) {
	original, twin := healthyCluster(t, 1)[0], missingVault(t)
	end := writeUnclosed(t, original.Mount()+"/shared/hello", []byte("HELLO"))
	twin.Sh(`mkdir -m 700 "$2"; cp "$1/format" "$1/setup.json" "$2"; ticketfs status`, original.Dir, twin.Dir)
	mustSucceedBeside(t, end())
	rig.Eventually(t, rig.Reads(twin.Mount()+"/shared/hello", "HELLO"))
}

func TestClusterRestoreThatIsCutOffCanBeRunAgain(t *testing.T) {
	t.Parallel()
	catalog, store := testengines.NewCatalog(t), testengines.NewStore(t)
	source, v := rig.NewVaultWith(t), missingVault(t)
	source.Sh(`head -c 9M /dev/urandom >large; ticketfs put large /large; ticketfs backup backup`)
	// Once the pipe has taken 5 MiB, the restore is well under way. The rest trickles in.
	const cutOff = `mkfifo $1; ticketfs restore $1 --catalog "$3" --store "$4" & exec 3>$1; head -c 5M "$2" >&3; kill -$1 $!
		for ((at = 5120; at < 8000; at++)); do dd if="$2" bs=1k skip=$at count=1 status=none >&3 || break; done; ! wait $!`
	v.Sh(cutOff, "TERM", source.Scratch+"/backup", catalog, store)
	rig.Refused(t, os.Remove(v.Dir), os.ErrNotExist)
	v.Sh(cutOff, "KILL", source.Scratch+"/backup", catalog, store)
	v.Fails(1, "not finished", "restore", source.Scratch+"/backup", "--catalog", catalog, "--store", store)
}

func TestClusterCommandsOfTheGuideWork(t *testing.T) {
	t.Parallel()
	catalog, store := "'"+testengines.NewCatalog(t)+"'", "'"+testengines.NewStore(t)+"'"
	runGuide(t, "../docs/scaling.md", guide{standIns: []string{
		"--join", "--join --vault second", "/srv/new", "new",
		"postgres://ticketfs@db.example.org/ticketfs", catalog, "postgres://ticketfs@db.example.org/new", "'" + testengines.NewCatalog(t) + "'",
		"'s3://data/ticketfs?endpoint=https://s3.example.org'", store, "'s3://data/new?endpoint=https://s3.example.org'", store,
	}})
}

func TestClusterOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	catalog, s3, objects := testengines.NewCatalog(t), testengines.NewS3(t), rig.TempDir(t)
	rig.Must(t, testengines.Execute(catalog, rig.Sh(t, `zcat "$1"`, fixture(t, "format-1/postgres.sql.gz"))))
	for key := range strings.FieldsSeq(rig.Sh(t, `tar -xvzf "$1" -C "$2" --no-same-owner`, fixture(t, "format-1/bucket.tar.gz"), objects)) {
		data, err := os.ReadFile(filepath.Join(objects, key))
		rig.Must(t, errors.Join(err, s3.Put(key, data)))
	}
	wantAsReleased(t, rig.NewVaultWith(t, "--join", "--catalog="+catalog, "--store="+s3.URL()), "format-1/postgres.txt")
}
