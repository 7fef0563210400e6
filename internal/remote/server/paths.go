package server

import (
	"cmp"
	"context"
	"io"

	"connectrpc.com/connect"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type pathService struct{}

// settled lets a command return only once the daemon's mounts show what it did.
func settled(ctx context.Context, err error) error {
	if err != nil {
		return err
	}
	return viewOf(ctx).Settle()
}

func (pathService) Resolve(ctx context.Context, r *wire.Path) (*wire.Entry, error) {
	entry, err := viewOf(ctx).Resolve(string(r.Path))
	return &wire.Entry{Name: []byte(entry.Name), Attr: wire.EncodeAttr(entry.Attr)}, err
}

func (pathService) MakeCollections(ctx context.Context, r *wire.Path) (*wire.Attr, error) {
	collection, err := viewOf(ctx).MakeCollections(string(r.Path))
	return attr(collection, settled(ctx, err))
}

func (pathService) Delete(ctx context.Context, r *wire.DeleteRequest) (*wire.Empty, error) {
	return empty(settled(ctx, viewOf(ctx).Delete(string(r.Path), r.Recursive)))
}

func (pathService) Move(ctx context.Context, r *wire.MoveRequest) (*wire.Empty, error) {
	return empty(settled(ctx, viewOf(ctx).Move(string(r.From), string(r.To))))
}

func (pathService) Upload(ctx context.Context, in *connect.ClientStream[wire.UploadRequest]) (*wire.Attr, error) {
	body := &uploadBody{in: in}
	if err := body.next(); err != nil {
		return nil, err
	}
	at, spec := in.Msg().Target.Decode()
	item, err := viewOf(ctx).Upload(vault.Destination{At: at, Spec: spec}, in.Msg().Size, body)
	return attr(item, settled(ctx, err))
}

// uploadBody reads the data of an upload's messages.
type uploadBody struct {
	in   *connect.ClientStream[wire.UploadRequest]
	data []byte
	last bool
}

func (b *uploadBody) next() error {
	if !b.in.Receive() {
		return cmp.Or(b.in.Err(), errUploadCut)
	}
	b.data, b.last = b.in.Msg().Data, b.in.Msg().Last
	return nil
}

var errUploadCut = vault.Invalid.Errorf("the upload ended before its last message")

func (b *uploadBody) Read(buffer []byte) (int, error) {
	if len(b.data) == 0 {
		if b.last {
			return 0, io.EOF
		}
		if err := b.next(); err != nil {
			return 0, err
		}
	}
	n := copy(buffer, b.data)
	b.data = b.data[n:]
	return n, nil
}
