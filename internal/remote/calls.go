package remote

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectrpc.com/connect"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// Attempt is one try at a call. It must make the call with the context that it is given.
type Attempt func(context.Context) error

// Retry makes a call that is safe to repeat, until it is answered or the lease ends.
func (c *Client) Retry(attempt Attempt) error { return c.do("", true, attempt) }

// RetryOnce is Retry for a change. All attempts carry one number, so the server applies only one.
func (c *Client) RetryOnce(attempt Attempt) error {
	slot := <-c.freeSlots
	defer func() { c.freeSlots <- slot }()
	return c.do(fmt.Sprintf("%d.%d", slot, c.lastRequest.Add(1)), true, attempt)
}

// Try makes a call that must not be repeated once it may have reached the server.
func (c *Client) Try(attempt Attempt) error { return c.do("", false, attempt) }

func (c *Client) do(request string, repeatable bool, attempt Attempt) error {
	var stale string
	var failingSince time.Time
	for pause := firstPause; ; pause = min(2*pause, lastPause) {
		ctx, session, err := c.lease.await(stale)
		if err != nil {
			return err
		}
		began := time.Now()
		err = wire.DecodeError(attempt(withLabels(ctx, labels{session: session, request: request, repeated: repeatable})))
		switch {
		case errors.Is(err, wire.NoSession):
			stale = session
			continue
		case err != nil && ctx.Err() != nil:
			return context.Cause(ctx)
		case !errors.Is(err, vault.Unreachable) || !repeatable:
			return err
		}
		// Polls may get through where this call never does. An attempt that ran for long made progress.
		if failingSince.IsZero() || time.Since(began) > c.config.Timeout*3 {
			failingSince = time.Now()
		} else if time.Since(failingSince) > c.config.Timeout {
			return err
		}
		sleep(ctx, pause)
	}
}

// Method is a call of a service that has one answer.
type Method[Request, Response any] func(context.Context, *Request) (*Response, error)

func (m Method[Request, Response]) run(how func(Attempt) error, request *Request) (response *Response, err error) {
	err = how(func(ctx context.Context) (err error) {
		response, err = m(ctx, request)
		return err
	})
	return response, err
}

// Ask is Retry for a method.
func Ask[Request, Response any](c *Client, method Method[Request, Response], request *Request) (*Response, error) {
	return method.run(c.Retry, request)
}

// Change is RetryOnce for a method.
func Change[Request, Response any](c *Client, method Method[Request, Response], request *Request) (*Response, error) {
	return method.run(c.RetryOnce, request)
}

// Call is Try for a method.
func Call[Request, Response any](c *Client, method Method[Request, Response], request *Request) (*Response, error) {
	return method.run(c.Try, request)
}

// Stream is a call of a service that has many answers.
type Stream[Request, Response any] func(context.Context, *Request) (*connect.ServerStreamForClient[Response], error)

// Each is Try for a stream.
func Each[Request, Response any](c *Client, stream Stream[Request, Response], request *Request, visit func(*Response) error) error {
	return c.Try(func(ctx context.Context) error { return Receive(ctx, stream, request, visit) })
}

// EachUntil is Each for a stream that lasts until stop ends.
func EachUntil[Request, Response any](stop context.Context, c *Client, stream Stream[Request, Response], request *Request, visit func(*Response) error) error {
	return c.Try(func(ctx context.Context) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(stop, cancel)()
		return Receive(ctx, stream, request, visit)
	})
}

// Receive visits a stream's answers, within an Attempt.
func Receive[Request, Response any](ctx context.Context, stream Stream[Request, Response], request *Request, visit func(*Response) error) error {
	ctx, cancel := context.WithCancel(ctx)
	answers, err := stream(ctx, request)
	if err != nil {
		cancel()
		return err
	}
	defer func() {
		cancel() // Otherwise closing would wait to read the rest.
		_ = answers.Close()
	}()
	for answers.Receive() {
		if err := visit(answers.Msg()); err != nil {
			return err
		}
	}
	return answers.Err()
}

// ListAll visits a collection's entries a page at a time.
func (c *Client) ListAll(id vault.ID, visit func(vault.Entry) error) error {
	request := &wire.ListRequest{Id: uint64(id), Limit: wire.MaxEntries}
	for {
		listing, err := Ask(c, c.Tree.List, request)
		if err != nil {
			return err
		}
		entries, err := listing.Decode()
		for i := 0; err == nil && i < len(entries); i++ {
			err = visit(entries[i])
		}
		if err != nil || len(entries) < wire.MaxEntries {
			return err
		}
		request.After = []byte(entries[len(entries)-1].Name)
	}
}
