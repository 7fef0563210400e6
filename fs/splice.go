package fs

// A large read of a local file is answered through a pipe, so that its bytes are copied once, not twice.

import (
	"encoding/binary"
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

const (
	// MaxLocalRead is the max_read for a local mount: an answer of this size fits the largest pipe that anyone may have.
	MaxLocalRead = MaxRequest / 2
	// minSpliced is about where the copy that is saved outweighs the extra system call.
	minSpliced = 64 << 10
)

// sparePipes serve all mounts, since the kernel has one allowance for all the pipes of a user.
var sparePipes = make(chan *pipe, 4)

// pipe is empty between uses.
type pipe struct{ out, in, room int }

func takePipe() (*pipe, error) {
	select {
	case p := <-sparePipes:
		return p, nil
	default:
	}
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC|unix.O_NONBLOCK); err != nil {
		return nil, err
	}
	room, _ := unix.FcntlInt(uintptr(ends[1]), unix.F_SETPIPE_SZ, MaxRequest) // If it fails, nothing fits.
	return &pipe{out: ends[0], in: ends[1], room: room}, nil
}

func (p *pipe) keep() {
	select {
	case sparePipes <- p:
	default:
		p.close()
	}
}

func (p *pipe) close() { _ = errors.Join(unix.Close(p.in), unix.Close(p.out)) } // Nothing in it is wanted.

// fits allows a page for the header, and one for a read that starts within a page.
func (p *pipe) fits(length int) bool { return length+2*os.Getpagesize() <= p.room }

// fill loads a whole answer.
func (p *pipe) fill(unique uint64, file int, offset int64, length int) error {
	header := binary.NativeEndian.AppendUint64(make([]byte, 0, outHeaderSize), pair(uint32(outHeaderSize+length), 0))
	_, err := unix.Write(p.in, binary.NativeEndian.AppendUint64(header, unique))
	for err == nil && length > 0 {
		var moved int64
		if moved, err = unix.Splice(file, &offset, p.in, nil, length, unix.SPLICE_F_NONBLOCK); err == nil && moved == 0 {
			return unix.EIO
		}
		length -= int(moved)
	}
	return err
}

// spliceRead reports whether it has answered a READ. If not, Read does, and meets any failure itself.
func (f *filesystem) spliceRead(request []byte) (answered bool) {
	fields := request[inHeaderSize:]
	number, offset, length := binary.NativeEndian.Uint64(fields), int64(binary.NativeEndian.Uint64(fields[8:])), int(binary.NativeEndian.Uint32(fields[16:]))
	file, lends := f.handles.get(number).file.(vault.Lender)
	if !lends || length < minSpliced || f.options.Distant {
		return false
	}
	p, err := takePipe()
	if err != nil {
		return false
	}
	if !p.fits(length) {
		p.keep()
		return false
	}
	lent := false
	err = file.Lend(offset, length, func(descriptor, length int) error {
		lent = true
		if err := p.fill(uniqueOf(request), descriptor, offset, length); err != nil {
			return err
		}
		return f.kernel.sendFrom(p.out, outHeaderSize+length)
	})
	if err != nil && lent {
		p.close()
		return false
	}
	p.keep()
	if err != nil { // Asking again would put a second refusal in the audit.
		_ = f.kernel.refuse(uniqueOf(request), f.status(err)) // It fails only if nobody waits any more.
	}
	return lent || err != nil
}
