package fs

import (
	"encoding/binary"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	// stuckAfter is how long one request may keep the others waiting, give or take as much again.
	stuckAfter = time.Millisecond
	// crowdLasts is how long spare workers stay after the last sign of a second program, or of a distant server.
	crowdLasts = 20 * time.Millisecond
	// burstLasts is how long they stay after one slow request. It is short, since the kernel wakes a
	// sleeping worker even while another lingers.
	burstLasts = 2 * time.Millisecond
	// lingerFor covers a busy program's pause between two requests.
	lingerFor = 50 * time.Microsecond
)

// The opcodes that the loop tells apart.
const (
	opRead      = 15
	opFsync     = 20
	opFsyncDir  = 30
	opInterrupt = 36
)

// messageSize leaves room for the headers around the largest read or write.
const messageSize = MaxRequest + 4096

var messages = sync.Pool{New: func() any { return new([2][messageSize]byte) }}

// loop reads the kernel's requests, and answers each on the thread that read it.
//
// go-fuse's own loop always keeps several threads waiting, and the kernel wakes them in turn, each on a
// cold core. For one program that sends small requests, which is the usual case, a single thread takes a
// third less time. So this loop adds workers only for several programs, or for a request that is slow.
type loop struct {
	kernel   *kernel
	protocol *fuse.ProtocolServer
	// spliceRead may answer a READ in place of the protocol.
	spliceRead func(request []byte) (answered bool)
	// distant says that any request may be slow.
	distant   bool
	workers   sync.WaitGroup
	lingering atomic.Bool

	mu sync.Mutex
	// waiting counts the workers that are ready for a request.
	waiting      int
	lastCaller   uint32
	crowdedUntil time.Time
	// The watchdog runs while there are requests. It compares taken with what it saw last.
	taken, seen uint64
	watching    bool
	watchdog    *time.Timer
	ended       bool
}

// greet answers the kernel's first request, which settles what each side can do.
func (l *loop) greet() error {
	buffers := messages.Get().(*[2][messageSize]byte)
	defer messages.Put(buffers)
	request, err := l.kernel.receive(buffers[0][:])
	if err != nil {
		return err
	}
	return l.answer(request, buffers[1][:])
}

// run returns once the mount is gone and every request is answered.
func (l *loop) run() {
	l.mu.Lock()
	l.watchdog = time.AfterFunc(stuckAfter, l.watch)
	l.addWorker()
	l.mu.Unlock()
	l.workers.Wait()
}

// addWorker needs l.mu held.
func (l *loop) addWorker() {
	if !l.ended {
		l.waiting++
		l.workers.Go(l.work)
	}
}

func (l *loop) work() {
	buffers := messages.Get().(*[2][messageSize]byte)
	defer messages.Put(buffers)
	for {
		request, err := l.kernel.receive(buffers[0][:])
		if err != nil {
			l.mu.Lock()
			l.ended = true
			l.mu.Unlock()
			return
		}
		l.took(request)
		_ = l.answer(request, buffers[1][:])
		if !l.stays() {
			return
		}
		l.linger()
	}
}

// linger keeps one worker awake for a moment, since waking a core takes longer than most answers do.
func (l *loop) linger() {
	if !l.distant && runtime.NumCPU() > 1 && l.lingering.CompareAndSwap(false, true) {
		l.kernel.spin(lingerFor)
		l.lingering.Store(false)
	}
}

// The places of fields in the header of a request.
func opcodeOf(request []byte) uint32 { return binary.NativeEndian.Uint32(request[4:]) }
func uniqueOf(request []byte) uint64 { return binary.NativeEndian.Uint64(request[8:]) }
func callerOf(request []byte) uint32 { return binary.NativeEndian.Uint32(request[32:]) }

// took sees to it that the next request will find a worker.
func (l *loop) took(request []byte) {
	opcode, caller := opcodeOf(request), callerOf(request)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting--
	l.taken++
	// Releases and forgets come from no caller.
	another := caller != 0 && caller != l.lastCaller
	if another {
		l.lastCaller = caller
	}
	switch {
	case another || l.distant:
		l.keepSpare(crowdLasts)
	case opcode == opRead || opcode == opFsync || opcode == opFsyncDir:
		l.keepSpare(burstLasts)
	}
	if !l.watching {
		l.watching = true
		l.watchdog.Reset(stuckAfter)
	}
}

// keepSpare needs l.mu held.
func (l *loop) keepSpare(atLeast time.Duration) {
	if until := time.Now().Add(atLeast); until.After(l.crowdedUntil) {
		l.crowdedUntil = until
	}
	if l.waiting == 0 {
		l.addWorker()
	}
}

// stays reports whether a worker that has answered is wanted for another request.
func (l *loop) stays() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting > 0 && (l.waiting >= runtime.GOMAXPROCS(0) || time.Now().After(l.crowdedUntil)) {
		return false
	}
	l.waiting++
	return true
}

// watch adds a worker when all are stuck. Some requests can end only once another has been answered.
func (l *loop) watch() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watching = l.taken != l.seen; l.watching {
		l.seen = l.taken
		l.watchdog.Reset(stuckAfter)
	} else if l.waiting == 0 {
		l.addWorker()
	}
}

// answer fails only if nobody waits for the answer any more.
func (l *loop) answer(request, reply []byte) error {
	switch opcode := opcodeOf(request); {
	case opcode == opInterrupt:
		// This stops the kernel from sending more. Any signal causes one, and none would be heeded.
		return l.kernel.refuse(uniqueOf(request), fuse.ENOSYS)
	case opcode == opRead && l.spliceRead(request):
		return nil
	}
	length, status := l.protocol.HandleRequest([][]byte{request}, [][]byte{reply})
	if !status.Ok() {
		return l.kernel.refuse(uniqueOf(request), status)
	}
	if length == 0 {
		return nil
	}
	// After an error the header's length is the one that counts.
	return l.kernel.send(reply[:binary.NativeEndian.Uint32(reply)])
}
