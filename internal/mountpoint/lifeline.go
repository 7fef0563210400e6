package mountpoint

import (
	"crypto/sha256"
	"fmt"
	"net"
	"time"
)

// lastWords bounds the wait for a mount's process, whose server may be silent.
const lastWords = 3 * time.Second

// lifelineName is an abstract socket's. It carries nothing, so whoever takes it can only cost an unmount its wait.
func lifelineName(dir string, device uint64) string {
	return fmt.Sprintf("@ticketfs/%d/%x", device, sha256.Sum256([]byte(dir)))
}

// DelayUnmount makes Unmount wait for release, so that this process can first report to its server.
func (m *Mount) DelayUnmount() (release func()) {
	// Nothing is accepted: a waiting connection ends when the listener does.
	listener, err := net.Listen("unix", lifelineName(m.Dir, m.Device))
	if err != nil {
		return func() {}
	}
	return func() { _ = listener.Close() }
}

// awaitRelease is the other end of DelayUnmount. Its result is for calling once the unmount has been tried.
func awaitRelease(dir string, device uint64) func(unmounted bool) {
	conn, err := net.DialTimeout("unix", lifelineName(dir, device), lastWords)
	if err != nil {
		return func(bool) {}
	}
	return func(unmounted bool) {
		if unmounted && conn.SetDeadline(time.Now().Add(lastWords)) == nil {
			_, _ = conn.Read(make([]byte, 1)) // Any result ends the wait.
		}
		_ = conn.Close()
	}
}
