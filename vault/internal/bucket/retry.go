package bucket

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"time"

	"github.com/minio/minio-go/v7"
)

const (
	// patience is how long calls are tried again. Once the service has failed for that long, each
	// call gets one attempt, so that waits do not add up.
	patience = 30 * time.Second
	// attemptLimit lets a block through a link of a megabit a second.
	attemptLimit = time.Minute
	longestPause = 2 * time.Second
)

// ErrMissing means that an object is not there, or is shorter than it should be.
var ErrMissing = errors.New("a block is missing from the store, or cut short")

// Error is a call's last failure.
type Error struct {
	// Transient says that the service did not answer, or was busy, as opposed to refusing.
	Transient bool
	Cause     error
}

// Error leaves out the cause, whose addresses are not for a ticket's holder.
func (e *Error) Error() string {
	if e.Transient {
		return "the vault's S3 store does not answer: check that it is running and can be reached"
	}
	return "the vault's S3 store refused a request: see the server's log"
}

// outage is a run of failures with no success and no long gap between.
type outage struct{ first, last time.Time }

func (b *Bucket) retry(ctx context.Context, call func(context.Context) error) error {
	began := time.Now()
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, longestPause) {
		attempt, cancel := context.WithTimeout(ctx, attemptLimit)
		err := call(attempt)
		cancel()
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		if !isTransient(err) {
			b.outage.Store(nil)
			return b.explain(err)
		}
		if b.noteFailure() > patience || time.Since(began) > patience || ctx.Value(onceKey{}) != nil {
			return b.explain(err)
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

type onceKey struct{}

// Once returns a context whose calls get one attempt, for someone who waits to hear if an address is right.
func Once(ctx context.Context) context.Context { return context.WithValue(ctx, onceKey{}, true) }

// noteFailure returns how long the service has been failing.
func (b *Bucket) noteFailure() time.Duration {
	now := time.Now()
	next := outage{first: now, last: now}
	if known := b.outage.Load(); known != nil && now.Sub(known.last) < patience {
		next.first = known.first
	}
	b.outage.Store(&next)
	return now.Sub(next.first)
}

func isTransient(err error) bool {
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); err == nil || untrusted || errors.Is(err, ErrMissing) {
		return false
	}
	answer := minio.ToErrorResponse(err)
	switch answer.Code {
	case "RequestTimeout", "BadDigest", "IncompleteBody":
		return true
	}
	status := answer.StatusCode
	return status == 0 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests ||
		(status >= http.StatusInternalServerError && status != http.StatusNotImplemented)
}

func (b *Bucket) explain(err error) error {
	answer := minio.ToErrorResponse(err)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrMissing), answer.Code == minio.NoSuchKey, answer.StatusCode == http.StatusRequestedRangeNotSatisfiable:
		return ErrMissing
	}
	failure := &Error{Transient: isTransient(err), Cause: err}
	if request, is := errors.AsType[*url.Error](err); is {
		failure.Cause = request.Err
	} else if answer.Code != "" {
		failure.Cause = fmt.Errorf("%s: %w", answer.Code, err)
	}
	b.log.WithError(failure.Cause).Warn("a request to the S3 store failed")
	return failure
}
