package peer

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"
)

const testPatience = 300 * time.Millisecond

// overEachProtocol sends body to a guarded handler, never reads the answer, and checks how handle ends.
func overEachProtocol(t *testing.T, handle func(http.ResponseWriter, *http.Request) error, body func(*testing.T) io.Reader, want error) {
	t.Parallel()
	for name, http2 := range map[string]bool{"HTTP 1": false, "HTTP 2": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ended := make(chan error, 1)
			server := httptest.NewUnstartedServer(CutStalled(testPatience, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { ended <- handle(w, r) })))
			server.EnableHTTP2 = http2
			server.StartTLS()
			t.Cleanup(server.Close)
			request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL, body(t))
			check(t, err)
			go func() {
				if response, err := server.Client().Do(request); err == nil {
					<-request.Context().Done()
					_ = response.Body.Close()
				}
			}()
			select {
			case err := <-ended:
				if !errors.Is(err, want) {
					t.Errorf("the handler ended with %v, want %v", err, want)
				}
			case <-time.After(20 * time.Second):
				t.Error("the handler is still waiting")
			}
		})
	}
}

func readBody(_ http.ResponseWriter, r *http.Request) error {
	_, err := io.Copy(io.Discard, r.Body)
	return err
}

func shortBody(*testing.T) io.Reader { return strings.NewReader("body") }

// dripping sends one byte after each pause, until the test ends.
func dripping(pause time.Duration) func(*testing.T) io.Reader {
	return func(t *testing.T) io.Reader {
		reader, writer := io.Pipe()
		go func() {
			defer writer.Close()
			for {
				select {
				case <-time.After(pause):
					_, _ = writer.Write([]byte("x")) // The server hangs up in the end.
				case <-t.Context().Done():
					return
				}
			}
		}()
		return reader
	}
}

func TestABodyThatNeverComesIsCutOff(t *testing.T) {
	overEachProtocol(t, readBody, dripping(time.Hour), os.ErrDeadlineExceeded)
}

func TestABodyThatDripsIsCutOff(t *testing.T) {
	overEachProtocol(t, readBody, dripping(testPatience/5), os.ErrDeadlineExceeded)
}

func TestAnAnswerThatIsNotTakenIsCutOff(t *testing.T) {
	cutOff := errors.New("cut off")
	overEachProtocol(t, func(w http.ResponseWriter, _ *http.Request) error {
		for range 4096 {
			if _, err := w.Write(make([]byte, 64<<10)); err != nil {
				return cutOff
			}
		}
		return nil
	}, shortBody, cutOff)
}

func TestTheHandlersOwnTimeDoesNotCount(t *testing.T) {
	overEachProtocol(t, func(w http.ResponseWriter, r *http.Request) error {
		time.Sleep(2 * testPatience)
		readErr := readBody(w, r)
		time.Sleep(2 * testPatience)
		_, writeErr := w.Write([]byte("late"))
		return errors.Join(readErr, writeErr, http.NewResponseController(w).Flush(), r.Context().Err())
	}, shortBody, nil)
}
