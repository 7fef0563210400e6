package ticketauth

import (
	"flag"
	"testing"
)

// TestMain seeds the property tests, so that each run is the same unless -rapid.seed says otherwise.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}
