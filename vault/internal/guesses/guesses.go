// Package guesses slows the guessing of tickets and passwords, for each source by itself.
package guesses

import (
	"errors"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

const (
	freeGuesses = 10
	perGuess    = time.Second
	longestWait = 5 * time.Second
	sourcesKept = 50_000
)

// ErrTooMany means that a source's attempts are queued for longer than is worth waiting.
var ErrTooMany = errors.New("too many wrong tickets or passwords came from this address: wait a little, then try again")

// Gate lets each source make one attempt at a time. Once it has guessed wrong too often, even its
// right attempts wait: were only the wrong ones slow, a guesser could just hang up on those.
type Gate struct{ sources *lru.Cache[string, *source] }

type source struct {
	turn  chan struct{}
	wrong *rate.Limiter
}

// New returns a gate that has seen no guesses.
func New() *Gate {
	sources, _ := lru.New[string, *source](sourcesKept) // It fails only for a size below one.
	return &Gate{sources: sources}
}

// Try runs attempt in its turn. attempt reports whether it was a wrong guess.
func (g *Gate) Try(from string, attempt func() (wrong bool)) error {
	s := g.source(from)
	if !s.awaitTurn() {
		return ErrTooMany
	}
	defer func() { <-s.turn }()
	if owed := 1 - s.wrong.Tokens(); owed > 0 {
		time.Sleep(time.Duration(owed * float64(perGuess)))
	}
	if attempt() {
		s.wrong.Reserve()
	}
	return nil
}

// awaitTurn gives up only on a source that is being slowed, so a crowd of honest callers just queues.
func (s *source) awaitTurn() bool {
	for {
		select {
		case s.turn <- struct{}{}:
			return true
		case <-time.After(longestWait):
			if s.wrong.Tokens() < freeGuesses/2 {
				return false
			}
		}
	}
}

func (g *Gate) source(from string) *source {
	if s, known := g.sources.Get(from); known {
		return s
	}
	s := &source{turn: make(chan struct{}, 1), wrong: rate.NewLimiter(rate.Every(perGuess), freeGuesses)}
	if earlier, known, _ := g.sources.PeekOrAdd(from, s); known {
		return earlier
	}
	return s
}
