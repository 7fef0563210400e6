package cachedtree

import (
	"context"
	"errors"
	"io"

	"ticketfs/internal/remote"
	"ticketfs/internal/remote/blocks"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// errChanged means that the file is no longer the version that was asked for.
var errChanged = errors.New("the file has changed")

func (f *file) ReadAt(buffer []byte, offset int64) (n int, err error) {
	attr, err := f.tree.Stat(f.id)
	if err != nil {
		return 0, lostIfAbsent(err)
	}
	// Each write makes a new version, so a writer's blocks would never be used again.
	if !f.writable && offset >= 0 {
		n, err = f.readBlocks(attr, buffer, offset)
	}
	if f.writable || offset < 0 || errors.Is(err, errChanged) {
		n, err = f.readExactly(buffer, offset)
	}
	if err == nil && n < len(buffer) {
		err = io.EOF
	}
	return n, err
}

// readExactly reads from the server, and caches nothing.
func (f *file) readExactly(buffer []byte, offset int64) (n int, err error) {
	err = f.withHandle(func(h *wire.Handle) error {
		return f.tree.client.Retry(func(ctx context.Context) error {
			request := &wire.ReadRequest{Handle: h, Offset: offset + int64(n), Length: int64(len(buffer) - n)}
			return remote.Receive(ctx, f.tree.client.Files.Read, request, func(chunk *wire.Chunk) error {
				n += copy(buffer[n:], chunk.Data)
				return nil
			})
		})
	})
	return n, err
}

func (f *file) readBlocks(attr vault.Attr, buffer []byte, offset int64) (n int, err error) {
	buffer = buffer[:min(int64(len(buffer)), max(0, attr.Size-offset))]
	for n < len(buffer) {
		at := offset + int64(n)
		data, err := f.block(attr, at)
		if err != nil {
			return 0, err
		}
		if data.length() != blockLength(attr, at/blockSize) {
			return 0, errChanged
		}
		n += data.copyTo(buffer[n:], at%blockSize)
	}
	return n, nil
}

func keyOf(attr vault.Attr, index int64) blocks.Key {
	return blocks.Key{ID: attr.ID, Version: attr.Version, Index: index}
}

func blockLength(attr vault.Attr, index int64) int64 {
	return min(blockSize, attr.Size-index*blockSize)
}

// block returns the block that holds an offset.
func (f *file) block(attr vault.Attr, offset int64) (pieces, error) {
	contents := f.tree.contents
	for {
		b, mine := contents.claim(keyOf(attr, offset/blockSize))
		if mine {
			if data := contents.disk.Get(b.key); data != nil {
				contents.deliver(b, pieces{data})
				mine = false
			}
		}
		f.prefetch(attr, offset, b, mine)
		if mine {
			if err := f.fetch(attr, []*block{b}); err != nil {
				return nil, err
			}
		}
		// If another's fetch has failed, this one makes its own, and so learns why.
		if <-b.ready; b.data != nil {
			return b.data, nil
		}
	}
}

// fetch delivers a run of consecutive blocks, each as soon as it has arrived.
func (f *file) fetch(attr vault.Attr, run []*block) error {
	contents := f.tree.contents
	defer func() {
		for _, b := range run {
			contents.deliver(b, nil)
		}
	}()
	return f.withHandle(func(h *wire.Handle) error {
		return f.tree.client.Retry(func(ctx context.Context) error {
			if len(run) == 0 || f.ctx.Err() != nil {
				return f.ctx.Err()
			}
			request := &wire.ReadRequest{Handle: h, Offset: run[0].key.Index * blockSize}
			request.Length = min(int64(len(run))*blockSize, attr.Size-request.Offset)
			var data pieces
			err := remote.Receive(ctx, f.tree.client.Files.Read, request, func(chunk *wire.Chunk) error {
				if chunk.Version != attr.Version || len(run) == 0 {
					return errChanged
				}
				if data = append(data, chunk.Data); data.length() >= blockLength(attr, run[0].key.Index) {
					contents.deliverFetched(run[0], data)
					run, data = run[1:], nil
				}
				return f.ctx.Err()
			})
			if err == nil && len(run) > 0 {
				return errChanged
			}
			return err
		})
	})
}
