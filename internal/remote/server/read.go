package server

import (
	"context"
	"errors"
	"io"
	"sync"

	"connectrpc.com/connect"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// chunkSize is all that a long read holds in memory, and how often its access is checked.
const chunkSize = 256 << 10

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

func (s fileService) Read(ctx context.Context, r *wire.ReadRequest, out *connect.ServerStream[wire.Chunk]) (err error) {
	if r.Offset < 0 || r.Length < 0 {
		return vault.Invalid.Errorf("an offset or length is negative")
	}
	view, id := viewOf(ctx), vault.ID(r.Handle.GetId())
	var file vault.File
	var proof []byte
	if r.Open {
		file, err = view.Open(id, false)
		proof = view.OpenProof(file)
	} else {
		file, err = reopen(ctx, r.Handle)
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()

	buffer := chunks.Get().(*[chunkSize]byte)
	defer chunks.Put(buffer)
	for offset, left := r.Offset, r.Length; ; proof = nil {
		chunk, err := readChunk(view, file, id, buffer[:min(chunkSize, left)], offset)
		if err != nil {
			return err
		}
		chunk.Proof = proof
		if err := s.send(out, chunk); err != nil {
			return err
		}
		if offset, left = offset+chunkSize, left-chunkSize; left <= 0 || len(chunk.Data) < chunkSize {
			return nil
		}
	}
}

// readChunk vouches for the version only if it was the same before and after.
func readChunk(view *vault.View, file vault.File, id vault.ID, buffer []byte, offset int64) (*wire.Chunk, error) {
	before, _ := view.Stat(id) // If it is refused, so is the read.
	n, err := file.ReadAt(buffer, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	chunk := &wire.Chunk{Id: uint64(id), Data: buffer[:n]}
	if after, err := view.Stat(id); err == nil && after.Version == before.Version {
		chunk.Version = after.Version
	}
	return chunk, nil
}

func (s fileService) send(out *connect.ServerStream[wire.Chunk], chunk *wire.Chunk) error {
	s.sent.Add(int64(len(chunk.Data)))
	return out.Send(chunk)
}

func (s fileService) Bundle(ctx context.Context, r *wire.BundleRequest, out *connect.ServerStream[wire.Chunk]) error {
	if len(r.Ids) > wire.MaxEntries {
		return errTooManyEntries
	}
	view := viewOf(ctx)
	var buffer []byte
	for _, id := range r.Ids {
		item, err := view.Stat(vault.ID(id))
		if err == nil && item.Size <= wire.MaxData {
			if int64(len(buffer)) < item.Size {
				buffer = make([]byte, item.Size)
			}
			err = withFile(ctx, &wire.Handle{Id: id}, func(file vault.File) error {
				chunk, err := readChunk(view, file, item.ID, buffer[:item.Size], 0)
				if err != nil || chunk.Version != item.Version {
					return err
				}
				return s.send(out, chunk)
			})
		}
		if err != nil && !errors.Is(err, vault.NotFound) {
			return err
		}
	}
	return nil
}
