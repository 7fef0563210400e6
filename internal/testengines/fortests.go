package testengines

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
)

const (
	// enginesVariable names the engines that tests set their vaults up on, unless they need others:
	// postgres, s3 or both. Without it they use the embedded ones.
	enginesVariable = "TEST_ENGINES"
	// storeVariable is the URL of an S3 service to use in place of the one in the test's process. Its
	// keys are the environment's.
	storeVariable = "TEST_STORE"
)

var (
	common      *Postgres
	startCommon = sync.OnceValue(func() (err error) {
		common, err = StartPostgres("")
		return err
	})
)

// Run runs a package's tests, and then stops the PostgreSQL that they have shared.
func Run(m *testing.M) int {
	if os.Getenv(storeVariable) == "" {
		UseS3Keys()
	}
	code := m.Run()
	if common != nil {
		if err := common.Close(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	return code
}

func must(tb testing.TB, err error) {
	if tb.Helper(); err != nil {
		tb.Fatal(err)
	}
}

// NewCatalog returns the URL of an empty place in the shared PostgreSQL.
func NewCatalog(tb testing.TB) string {
	tb.Helper()
	must(tb, startCommon())
	url, err := common.NewDatabase()
	must(tb, err)
	return url
}

// NewPostgres starts a PostgreSQL for one test to break.
func NewPostgres(tb testing.TB) (server *Postgres, catalog string) {
	tb.Helper()
	server, err := StartPostgres("")
	must(tb, err)
	tb.Cleanup(func() { must(tb, server.Close()) })
	catalog, err = server.NewDatabase()
	must(tb, err)
	return server, catalog
}

// NewS3 starts an S3 service, which outlasts the vaults that the test makes after it.
func NewS3(tb testing.TB) *S3 {
	tb.Helper()
	s3, err := StartS3()
	must(tb, err)
	tb.Cleanup(s3.Close)
	return s3
}

// NewStore returns the URL of an S3 service that the test need not look into.
func NewStore(tb testing.TB) string {
	tb.Helper()
	if url := os.Getenv(storeVariable); url != "" {
		return url
	}
	return NewS3(tb).URL()
}

// Chosen returns the URLs for a new vault on the engines that the environment names.
func Chosen(tb testing.TB) (catalog, store string) {
	tb.Helper()
	if strings.Contains(os.Getenv(enginesVariable), "postgres") {
		catalog = NewCatalog(tb)
	}
	if strings.Contains(os.Getenv(enginesVariable), "s3") {
		store = NewStore(tb)
	}
	return catalog, store
}
