package vault

import (
	"errors"
	"fmt"
	"syscall"

	"ticketfs/meta"
	"ticketfs/ticketauth"
	"ticketfs/vault/internal/bucket"
)

// Kind sorts errors into the few cases that callers act on. Test for one with errors.Is.
// The texts cross the wire, so they never change.
type Kind string

func (k Kind) Error() string { return string(k) }

// The kinds of error.
const (
	Failed  Kind = "failed"
	Invalid Kind = "invalid"
	// Denied covers every unknown, ended, expired or spent ticket too.
	Denied   Kind = "denied"
	ReadOnly Kind = "read-only"
	// Forbidden is for what no right allows, such as a hard link to a collection.
	Forbidden Kind = "forbidden"
	// NeedsOwn refuses a move or link that could widen access. A copy may still work.
	NeedsOwn Kind = "needs own"
	// Throttled refuses a caller who has guessed wrong too often.
	Throttled Kind = "throttled"
	// NotFound is also the answer for whatever the caller may not see.
	NotFound      Kind = "not found"
	NoAttribute   Kind = "no such attribute"
	Exists        Kind = "exists"
	NotEmpty      Kind = "not empty"
	NotCollection Kind = "not a collection"
	IsCollection  Kind = "is a collection"
	LimitReached  Kind = "limit reached"
	NoSpace       Kind = "no space"
	NameTooLong   Kind = "name too long"
	TooLarge      Kind = "too large"
	TooManyLinks  Kind = "too many links"
	Unsupported   Kind = "unsupported"
	Busy          Kind = "busy"
	// Unavailable is for a database or an S3 service that does not answer, even when tried again.
	Unavailable Kind = "unavailable"
	// Unreachable is for a vault in another process that does not answer.
	Unreachable Kind = "unreachable"
)

type kindError struct {
	kind  Kind
	cause error
}

func (e *kindError) Error() string   { return e.cause.Error() }
func (e *kindError) Unwrap() []error { return []error{e.kind, e.cause} }

// Errorf returns an error of this kind, whose message is formatted as by fmt.Errorf.
func (k Kind) Errorf(format string, args ...any) error { return k.wrap(fmt.Errorf(format, args...)) }

func (k Kind) wrap(cause error) error {
	if cause == nil {
		return nil
	}
	return &kindError{kind: k, cause: cause}
}

// KindOf returns an error's kind, which is Failed for an error of no other.
func KindOf(err error) Kind {
	if kind, found := errors.AsType[Kind](err); found {
		return kind
	}
	return Failed
}

// isRefusal tells the errors that the audit records from mere mistakes and failures.
func isRefusal(err error) bool {
	switch KindOf(err) {
	case Denied, ReadOnly, Forbidden, NeedsOwn, Throttled, LimitReached:
		return true
	default:
		return false
	}
}

// ruleError gives an answer of package ticketauth its kind.
func ruleError(err error) error {
	if _, isLimit := errors.AsType[*ticketauth.LimitError](err); isLimit {
		return LimitReached.wrap(err)
	}
	return Denied.wrap(err)
}

var errDiskFull = NoSpace.Errorf("the vault's disk is full: delete some files, or make room on it")

// storageError gives a failure of storage its kind, where it has one.
func storageError(err error) error {
	switch failure, fromBucket := errors.AsType[*bucket.Error](err); {
	case err == nil || KindOf(err) != Failed:
		return err
	case errors.Is(err, meta.ErrUnreachable):
		return Unavailable.wrap(meta.ErrUnreachable)
	case fromBucket && failure.Transient:
		return Unavailable.wrap(failure)
	case errors.Is(err, meta.ErrFull), errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return errDiskFull
	case errors.Is(err, syscall.EFBIG):
		return TooLarge.Errorf("the file would be larger than the vault's filesystem allows")
	case errors.Is(err, syscall.EOPNOTSUPP):
		return Unsupported.wrap(err)
	}
	return err
}
