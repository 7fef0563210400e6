package server

import (
	"context"
	"errors"
	"io"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type fileService struct{ *Server }

// withFile runs use on a file that the client has open.
func withFile(ctx context.Context, h *wire.Handle, use func(vault.File) error) error {
	file, err := reopen(ctx, h)
	if err != nil {
		return err
	}
	return errors.Join(use(file), file.Close())
}

func reopen(ctx context.Context, h *wire.Handle) (vault.File, error) {
	return viewOf(ctx).Reopen(vault.ID(h.GetId()), h.GetWrite(), h.GetProof())
}

func (fileService) Create(ctx context.Context, r *wire.MakeRequest) (*wire.Changed, error) {
	view := viewOf(ctx)
	at, spec := r.Decode()
	file, item, err := view.Create(at.Parent, at.Name, spec)
	if err != nil {
		return nil, err
	}
	answer := made(view, item, at.Parent)
	answer.Proof = view.OpenProof(file)
	SessionOf(ctx).kept.keep(r.Handle, file)
	return answer, nil
}

func (fileService) Open(ctx context.Context, r *wire.Handle) (*wire.Changed, error) {
	view := viewOf(ctx)
	file, err := view.Open(vault.ID(r.Id), r.Write)
	if err != nil {
		return nil, err
	}
	answer := changed(view, vault.ID(r.Id))
	answer.Proof = view.OpenProof(file)
	SessionOf(ctx).kept.keep(r.Number, file)
	return answer, nil
}

func (fileService) Write(ctx context.Context, r *wire.WriteRequest) (*wire.Changed, error) {
	var how vault.WriteFlags
	if r.Append {
		how |= vault.Append
	}
	if r.DropPrivileges {
		how |= vault.DropPrivileges
	}
	var answer *wire.Changed
	err := withFile(ctx, r.Handle, func(file vault.File) error {
		at, err := file.Write(r.Data, r.Offset, how)
		if err == nil {
			answer = changed(viewOf(ctx), vault.ID(r.Handle.Id))
			answer.Offset = at
		}
		return err
	})
	return answer, err
}

func (fileService) Allocate(ctx context.Context, r *wire.AllocateRequest) (*wire.Changed, error) {
	if _, known := wire.AllocateRequest_Mode_name[int32(r.Mode)]; !known {
		return nil, errUnknownMode
	}
	err := withFile(ctx, r.Handle, func(file vault.File) error { return file.Allocate(r.Offset, r.Length, vault.AllocateMode(r.Mode)) })
	if err != nil {
		return nil, err
	}
	return changed(viewOf(ctx), vault.ID(r.Handle.Id)), nil
}

func (fileService) Next(ctx context.Context, r *wire.NextRequest) (*wire.Offset, error) {
	answer := &wire.Offset{}
	return answer, withFile(ctx, r.Handle, func(file vault.File) error {
		found, err := file.Next(r.Hole, r.Offset)
		if errors.Is(err, io.EOF) {
			return nil
		}
		answer.Offset = &found
		return err
	})
}

func (fileService) Flush(ctx context.Context, r *wire.Handle) (*wire.Empty, error) {
	return empty(withFile(ctx, r, vault.File.Flush))
}

func (fileService) Sync(ctx context.Context, r *wire.Handle) (*wire.Empty, error) {
	return empty(withFile(ctx, r, vault.File.Sync))
}

func (fileService) Report(ctx context.Context, r *wire.ReportRequest) (*wire.Empty, error) {
	if max(len(r.Opened), len(r.Kept), len(r.Closed)) > wire.MaxEntries {
		return nil, errTooManyEntries
	}
	kept := &SessionOf(ctx).kept
	for _, h := range r.Kept {
		// One that cannot be kept says why at its next read.
		if file, err := reopen(ctx, h); err == nil {
			kept.keep(h.Number, file)
		}
	}
	for _, number := range r.Closed {
		kept.close(number)
	}
	opened := make([]vault.ID, len(r.Opened))
	for i, id := range r.Opened {
		opened[i] = vault.ID(id)
	}
	return empty(viewOf(ctx).OpenedFromCache(opened))
}
