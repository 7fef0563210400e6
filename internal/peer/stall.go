package peer

import (
	"io"
	"net/http"
	"time"
)

// perByte is the waiting that each byte earns back, which makes the slowest lasting rate 1 kB/s.
const perByte = time.Millisecond

// CutStalled ends a request whose peer has kept the server waiting for patience, whether to send its
// body or to take the answer. Time that the handler itself takes does not count.
func CutStalled(patience time.Duration, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		control := http.NewResponseController(w)
		reading := newWatchdog(patience, control.SetReadDeadline)
		writing := newWatchdog(patience, control.SetWriteDeadline)
		_ = control.SetWriteDeadline(time.Time{}) // An HTTP/1 connection keeps that of its last request.

		r = r.WithContext(r.Context())
		r.Body = &watchedBody{ReadCloser: r.Body, watchdog: reading}
		next.ServeHTTP(&watchedWriter{ResponseWriter: w, watchdog: writing}, r)
		// What is still buffered is sent after the handler, and an unread body is drained.
		_ = control.SetWriteDeadline(time.Now().Add(patience))
		if r.ProtoMajor == 1 {
			_ = control.SetReadDeadline(time.Now().Add(patience))
		}
	})
}

// watchdog uses a timer, because moving an HTTP/2 stream's deadline at every call costs far more.
type watchdog struct {
	patience, left time.Duration
	timer          *time.Timer
	fired          chan struct{}
}

func newWatchdog(patience time.Duration, setDeadline func(time.Time) error) *watchdog {
	d := &watchdog{patience: patience, left: patience, fired: make(chan struct{}, 1)}
	d.timer = time.AfterFunc(patience, func() {
		_ = setDeadline(time.Unix(1, 0)) // If it fails, the connection has ended anyway.
		d.fired <- struct{}{}
	})
	d.timer.Stop()
	return d
}

// watch runs a transfer of about size bytes.
func (d *watchdog) watch(size int, transfer func() (int, error)) (int, error) {
	start := time.Now()
	d.timer.Reset(d.left + min(d.patience, time.Duration(size)*perByte))
	n, err := transfer()
	if !d.timer.Stop() {
		<-d.fired // The writer must not be touched once the handler has returned.
	}
	d.left = min(d.patience, d.left-time.Since(start)+time.Duration(n)*perByte)
	return n, err
}

type watchedBody struct {
	io.ReadCloser
	watchdog *watchdog
}

func (b *watchedBody) Read(buffer []byte) (int, error) {
	return b.watchdog.watch(0, func() (int, error) { return b.ReadCloser.Read(buffer) })
}

type watchedWriter struct {
	http.ResponseWriter
	watchdog *watchdog
}

func (w *watchedWriter) Write(data []byte) (int, error) {
	return w.watchdog.watch(len(data), func() (int, error) { return w.ResponseWriter.Write(data) })
}

func (w *watchedWriter) Flush() {
	// A failure shows at the next write.
	_, _ = w.watchdog.watch(0, func() (int, error) { return 0, http.NewResponseController(w.ResponseWriter).Flush() })
}

// Unwrap lets an http.ResponseController reach the real writer.
func (w *watchedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
