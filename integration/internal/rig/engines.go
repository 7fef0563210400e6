package rig

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"ticketfs/internal/testengines"
)

// enginesVariable names the engines that NewVault sets every vault up on: postgres, s3 or both.
const enginesVariable = "TEST_ENGINES"

// OnPostgres reports whether NewVault keeps the catalog in PostgreSQL.
func OnPostgres() bool { return strings.Contains(os.Getenv(enginesVariable), "postgres") }

// OnS3 reports whether NewVault keeps the contents in S3.
func OnS3() bool { return strings.Contains(os.Getenv(enginesVariable), "s3") }

var (
	commonPostgres *testengines.Postgres
	startCommon    = sync.OnceValue(func() (err error) {
		commonPostgres, err = testengines.StartPostgres("")
		return err
	})
)

func stopEngines() error {
	if commonPostgres == nil {
		return nil
	}
	return commonPostgres.Close()
}

// NewDatabase returns a value for --catalog, on the PostgreSQL that all tests share.
func NewDatabase(tb testing.TB) string {
	tb.Helper()
	Must(tb, startCommon())
	url, err := commonPostgres.NewDatabase()
	Must(tb, err)
	return url
}

// NewS3 starts an S3 service, which outlasts the vaults that the test makes after it.
func NewS3(tb testing.TB) *testengines.S3 {
	tb.Helper()
	s3, err := testengines.StartS3()
	Must(tb, err)
	tb.Cleanup(s3.Close)
	return s3
}

func engineFlags(tb testing.TB) (flags []string) {
	tb.Helper()
	if OnPostgres() {
		flags = append(flags, "--catalog", NewDatabase(tb))
	}
	if OnS3() {
		flags = append(flags, "--store", NewS3(tb).URL())
	}
	return flags
}

// NewVaultWith is NewVault with the given flags of init, such as --join.
func NewVaultWith(tb testing.TB, flags ...string) *Vault {
	tb.Helper()
	v := VaultAt(tb, filepath.Join(TempDir(tb), "vault"))
	v.OK(append([]string{"init"}, flags...)...)
	return v
}
