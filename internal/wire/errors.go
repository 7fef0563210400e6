package wire

import (
	"crypto/tls"
	"errors"
	"net/url"
	"strings"

	"connectrpc.com/connect"

	"ticketfs/vault"
)

// NoSession answers a call whose session the server does not know. The call was not carried out.
const NoSession vault.Kind = "no session"

var codes = map[vault.Kind]connect.Code{
	NoSession:          connect.CodeUnauthenticated,
	vault.Failed:       connect.CodeInternal,
	vault.Invalid:      connect.CodeInvalidArgument,
	vault.Denied:       connect.CodePermissionDenied,
	vault.Throttled:    connect.CodeResourceExhausted,
	vault.LimitReached: connect.CodeResourceExhausted,
	vault.NotFound:     connect.CodeNotFound,
	vault.Exists:       connect.CodeAlreadyExists,
}

// EncodeError gives an error the form in which its kind crosses the wire.
func EncodeError(err error) error {
	if _, encoded := errors.AsType[*connect.Error](err); encoded || err == nil {
		return err
	}
	kind := vault.KindOf(err)
	code, listed := codes[kind]
	if !listed {
		code = connect.CodeFailedPrecondition
	}
	encoded := connect.NewError(code, errors.New(strings.ToValidUTF8(err.Error(), "?")))
	encoded.Meta().Set(errorHeader, string(kind))
	return encoded
}

// DecodeError gives an error from a client its kind. Unreachable means that no answer came, so that
// the call may or may not have been carried out.
func DecodeError(err error) error {
	encoded, found := errors.AsType[*connect.Error](err)
	if !found {
		return err
	}
	if kind := encoded.Meta().Get(errorHeader); kind != "" {
		return vault.Kind(kind).Errorf("%s", encoded.Message())
	}
	cause := encoded.Unwrap()
	if request, isRequest := errors.AsType[*url.Error](cause); isRequest {
		cause = request.Err // Its URL is the protocol's, and tells the user nothing.
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](cause)
	switch {
	case vault.KindOf(cause) != vault.Failed:
		return cause
	case untrusted:
		return vault.Failed.Errorf("the server's certificate is not trusted: use the whole link, with the part after its # (%v)", cause)
	case strings.Contains(encoded.Message(), "invalid UTF-8"):
		return vault.Invalid.Errorf("the name of a user, group or host is not UTF-8")
	case encoded.Code() == connect.CodeUnimplemented:
		return vault.Failed.Errorf("the server is not ticketfs, or is too old for this command")
	case !connect.IsWireError(err) && strings.HasPrefix(encoded.Message(), "400 "):
		return vault.Unreachable.Errorf("the server did not understand the request: try https:// in place of http://")
	case connect.IsWireError(err) && encoded.Code() == connect.CodeResourceExhausted:
		return vault.TooLarge.Errorf("%v", cause)
	}
	return vault.Unreachable.Errorf("cannot reach the vault: %v", cause)
}
