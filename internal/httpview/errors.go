package httpview

import (
	"errors"
	"fmt"
	"net/http"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

var statuses = map[vault.Kind]int{
	vault.Invalid:       http.StatusBadRequest,
	vault.NameTooLong:   http.StatusBadRequest,
	vault.Denied:        http.StatusForbidden,
	vault.ReadOnly:      http.StatusForbidden,
	vault.Forbidden:     http.StatusForbidden,
	vault.NeedsOwn:      http.StatusForbidden,
	vault.Throttled:     http.StatusTooManyRequests,
	vault.NotFound:      http.StatusNotFound,
	vault.NoAttribute:   http.StatusNotFound,
	vault.Exists:        http.StatusConflict,
	vault.NotEmpty:      http.StatusConflict,
	vault.NotCollection: http.StatusConflict,
	vault.TooManyLinks:  http.StatusConflict,
	vault.IsCollection:  http.StatusMethodNotAllowed,
	vault.LimitReached:  http.StatusInsufficientStorage,
	vault.NoSpace:       http.StatusInsufficientStorage,
	vault.TooLarge:      http.StatusRequestEntityTooLarge,
	vault.Unsupported:   http.StatusNotImplemented,
	vault.Unavailable:   http.StatusServiceUnavailable,
	vault.Busy:          http.StatusServiceUnavailable,
}

type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

// WithStatus gives an error a status other than that of its kind.
func WithStatus(status int, err error) error { return statusError{err, status} }

// Errorf returns an error of HTTP's own, for which the vault has no kind.
func Errorf(status int, format string, args ...any) error {
	return WithStatus(status, fmt.Errorf(format, args...))
}

// Status returns the status that answers an error.
func Status(err error) int {
	if own, found := errors.AsType[statusError](err); found {
		return own.status
	}
	if _, badTicket := errors.AsType[ticketauth.Refusal](err); badTicket {
		return http.StatusUnauthorized
	}
	if status, known := statuses[vault.KindOf(err)]; known {
		return status
	}
	return http.StatusInternalServerError
}

// Explain sets the headers that go with an error, and returns its status and what to tell the caller.
func (r *Request) Explain(err error) (status int, message string) {
	switch status = Status(err); status {
	case http.StatusUnauthorized:
		// A browser answers Basic by asking for a password, which helps only if the ticket itself is good.
		challenge := `Basic realm="ticketfs", charset="UTF-8"`
		if refusal, badTicket := errors.AsType[ticketauth.Refusal](err); badTicket && refusal != ticketauth.WrongUser {
			challenge = `Ticket realm="ticketfs"`
		} else if _, badToken := errors.AsType[ticketauth.TokenRefusal](err); badToken && r.bearerToken() != "" {
			challenge = `Bearer realm="ticketfs", error="invalid_token"`
		}
		r.W.Header().Set("WWW-Authenticate", challenge)
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		r.W.Header().Set("Retry-After", "5")
	case http.StatusInternalServerError:
		r.logFailure(err)
		return status, "the server failed: its log says why"
	}
	return status, err.Error()
}

// logFailure leaves out the URL, which may hold a ticket.
func (r *Request) logFailure(err error) {
	if r.Context().Err() == nil {
		r.Site.Log.WithError(err).WithField("method", r.Method).Error("an HTTP request failed")
	}
}

// Fail answers with an error, as one line of plain text.
func (r *Request) Fail(err error) {
	status, message := r.Explain(err)
	http.Error(r.W, message, status)
}

// Abort cuts off an answer that has begun, so that nobody takes it for whole. It does not return.
func (r *Request) Abort(err error) {
	if Status(err) == http.StatusInternalServerError && !errors.As(err, new(writeError)) {
		r.logFailure(err)
	}
	panic(http.ErrAbortHandler)
}

// writeError is a failure to send, which is the client's doing.
type writeError struct{ error }

// Write sends part of the answer.
func (r *Request) Write(data []byte) (int, error) {
	n, err := r.W.Write(data)
	if err != nil {
		return n, writeError{err}
	}
	return n, nil
}

// Guard sets the headers that every answer has. Whatever users have stored can neither run as this
// site, nor stay in a cache, nor tell another site the link.
func Guard(header http.Header) {
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Robots-Tag", "noindex, nofollow")
	header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
}
