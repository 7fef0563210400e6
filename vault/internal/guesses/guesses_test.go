package guesses

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// delay returns how long some attempts take on synctest's clock.
func delay(t *testing.T, g *Gate, from string, attempts int, wrong bool) time.Duration {
	began := time.Now()
	for range attempts {
		if err := g.Try(from, func() bool { return wrong }); err != nil {
			t.Fatal(err)
		}
	}
	return time.Since(began).Round(time.Millisecond)
}

func TestOnlyTheSourceThatGuessesIsSlowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := New()
		expect := func(what string, got, want time.Duration) {
			if got != want {
				t.Errorf("%s took %v, want %v", what, got, want)
			}
		}
		expect("right attempts", delay(t, g, "guesser", 100, false), 0)
		expect("the first ten guesses", delay(t, g, "guesser", 10, true), 0)
		expect("twenty more", delay(t, g, "guesser", 20, true), 20*time.Second)
		expect("another source", delay(t, g, "neighbour", 5, true), 0)
		expect("the guesser's right attempt", delay(t, g, "guesser", 1, false), time.Second)
		time.Sleep(time.Minute)
		expect("guesses after a pause", delay(t, g, "guesser", 10, true), 0)
	})
}

func crowd(wrong bool) (tried, turnedAway int64) {
	g := New()
	var attempts, refusals atomic.Int64
	var callers sync.WaitGroup
	for range 200 {
		callers.Go(func() {
			err := g.Try("one address", func() bool { attempts.Add(1); time.Sleep(100 * time.Millisecond); return wrong })
			if errors.Is(err, ErrTooMany) {
				refusals.Add(1)
			}
		})
	}
	callers.Wait()
	return attempts.Load(), refusals.Load()
}

func TestGuessingInParallelGainsNothingAndAnHonestCrowdQueues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if tried, turnedAway := crowd(true); tried > 17 || tried+turnedAway != 200 {
			t.Errorf("%d guesses were tried and %d turned away", tried, turnedAway)
		}
		if tried, _ := crowd(false); tried != 200 {
			t.Errorf("only %d right attempts were tried", tried)
		}
	})
}
