// Package integration tests the built binary through real mounts, with real programs.
package integration

import (
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
