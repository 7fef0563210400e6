package transfer

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func (p *putting) planUpload(local string, at vault.Place, info fs.FileInfo) {
	p.planFile(job{path: local, size: info.Size(), run: func(advance func(int64)) error {
		file, err := os.Open(local)
		if err != nil {
			return err
		}
		defer file.Close()
		var sent int64
		return p.client.RetryOnce(func(ctx context.Context) error {
			advance(-sent)
			sent = 0
			return p.upload(ctx, file, at, func(bytes int64) { sent += bytes; advance(bytes) })
		})
	}})
}

func (p *putting) upload(ctx context.Context, file *os.File, at vault.Place, advance func(int64)) error {
	before, err := file.Stat()
	if err != nil {
		return err
	}
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	stream, err := p.client.Paths.Upload(ctx)
	if err != nil {
		return err
	}
	message := &wire.UploadRequest{Target: wire.EncodeMake(at, specOf(before, syscall.S_IFREG)), Size: before.Size()}
	buffer := make([]byte, min(before.Size()+1, wire.MaxData/4))
	for offset := int64(0); !message.Last; message.Target = nil {
		n, err := file.ReadAt(buffer, offset)
		if message.Data, message.Last = buffer[:n], errors.Is(err, io.EOF); message.Last {
			err = checkUnchanged(file, before)
		}
		if err != nil {
			return err
		}
		if stream.Send(message) != nil {
			break // The server has answered early, and the answer says why.
		}
		offset += int64(n)
		advance(int64(n))
	}
	_, err = stream.CloseAndReceive()
	return err
}

var errChanged = errors.New("it changed while it was being copied: run the command again")

func checkUnchanged(file *os.File, before fs.FileInfo) error {
	after, err := file.Stat()
	if err == nil && (after.Size() != before.Size() || !after.ModTime().Equal(before.ModTime())) {
		return errChanged
	}
	return err
}
