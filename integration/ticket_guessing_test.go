package integration

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestGuessersAreTurnedAwayWhileMountsAndOtherAddressesGoOn(t *testing.T) {
	t.Parallel()
	var kinds sync.WaitGroup // They mostly sleep, so they share one of the parallel slots.
	for name, guess := range map[string][]string{
		"tickets":          {"ls", "--ticket", "NoSuchTicket"},
		"passwords":        {"ls", "--user", "admin"},
		"clashing strings": {"ticket", "create", "/", "--string", "TheOnlyRealTicket"},
	} {
		kinds.Go(func() { t.Run(name, func(t *testing.T) { guessUntilTurnedAway(t, guess) }) })
	}
	kinds.Wait()
}

func guessUntilTurnedAway(t *testing.T, guess []string) {
	v := rig.NewVault(t)
	v.Put("/data/file", "text")
	ticket := v.Ticket("/data", "--string", "TheOnlyRealTicket")
	dir, link := v.Mount("--ticket", ticket), v.Serve().Link(ticket)

	var turnedAway atomic.Bool
	var guessers sync.WaitGroup
	for range 8 {
		guessers.Go(func() {
			for tries := 0; tries < 8 && !turnedAway.Load(); tries++ {
				command := v.Command(guess...)
				command.Env = append(command.Env, "TICKETFS_PASSWORD=wrong")
				if got := rig.Run(t, command); got.Code == 3 && strings.Contains(got.Stderr, "too many wrong") {
					turnedAway.Store(true)
				}
			}
		})
	}
	guessers.Wait()
	// An admin's unknown tickets are no guesses. Were these slowed, most would be turned away.
	for range 12 {
		guessers.Go(func() { rig.Has(t, v.Run("ticket", "rm", "NoSuchTicket").Stderr, "unknown ticket") })
	}
	guessers.Wait()
	rig.Same(t, "a guesser was turned away", turnedAway.Load(), true)
	rig.Must(t, rig.Reads(dir+"/file", "text")())
	rig.Same(t, "from another address", v.OK("ls", "--vault", link), "file")
}
