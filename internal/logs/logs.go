// Package logs is a process's log, which goes to one file or stream and to whoever follows it, each in
// a format and from a level of its own.
package logs

import (
	"cmp"
	"io"
	"strings"
	"sync"

	"github.com/sirupsen/logrus"
	"gopkg.in/natefinch/lumberjack.v2"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// maxBacklog is how many lines wait for a follower. Any more are dropped, so that it holds up nothing.
const maxBacklog = 1000

// Style is how a log is written. The zero value is text, from the level info up.
type Style struct{ Format, Level string }

// Check says what is wrong with a style.
func (s Style) Check() error {
	_, err := s.newSink(nil)
	return err
}

type sink struct {
	formatter logrus.Formatter
	level     logrus.Level
	write     func(line []byte)
}

func (s Style) newSink(write func([]byte)) (*sink, error) {
	level, err := logrus.ParseLevel(cmp.Or(strings.TrimSpace(s.Level), "info"))
	if err != nil || level < logrus.ErrorLevel || level > logrus.DebugLevel {
		return nil, vault.Invalid.Errorf("the log's level is debug, info, warning or error, not %q", s.Level)
	}
	switch strings.ToLower(strings.TrimSpace(s.Format)) {
	case "", "text":
		return &sink{&logrus.TextFormatter{DisableColors: true}, level, write}, nil
	case "json":
		return &sink{&logrus.JSONFormatter{DisableHTMLEscape: true}, level, write}, nil
	}
	return nil, vault.Invalid.Errorf("the log's format is text or json, not %q", s.Format)
}

// File returns a log file that, with its one predecessor, never takes more than 10 MB.
func File(path string) io.Writer {
	return &lumberjack.Logger{Filename: path, MaxSize: 5, MaxBackups: 1}
}

// Log is a logrus logger that can be followed.
type Log struct {
	*logrus.Logger
	mu    sync.Mutex
	sinks map[*sink]bool
}

// New returns a log that writes to out.
func New(out io.Writer, style Style) (*Log, error) {
	first, err := style.newSink(func(line []byte) { _, _ = out.Write(line) }) // There is nowhere to report a failure.
	if err != nil {
		return nil, err
	}
	l := &Log{Logger: logrus.New(), sinks: map[*sink]bool{}}
	l.SetOutput(io.Discard)
	l.SetFormatter(dispatcher{l})
	l.change(func() { l.sinks[first] = true })
	return l, nil
}

// Follow passes on each line from now until stop is called.
func (l *Log) Follow(style Style) (lines <-chan []byte, stop func(), err error) {
	backlog := make(chan []byte, maxBacklog)
	follower, err := style.newSink(func(line []byte) {
		select {
		case backlog <- line:
		default:
		}
	})
	if err != nil {
		return nil, nil, err
	}
	l.change(func() { l.sinks[follower] = true })
	return backlog, func() { l.change(func() { delete(l.sinks, follower) }) }, nil
}

func (l *Log) change(sinks func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	sinks()
	lowest := logrus.PanicLevel
	for s := range l.sinks {
		lowest = max(lowest, s.level)
	}
	l.SetLevel(lowest)
}

// dispatcher is the logger's formatter. It writes each entry to the sinks, and leaves the logger nothing.
type dispatcher struct{ log *Log }

func (d dispatcher) Format(entry *logrus.Entry) ([]byte, error) {
	d.log.mu.Lock()
	defer d.log.mu.Unlock()
	entry.Buffer = nil // Each sink needs one of its own.
	for s := range d.log.sinks {
		if entry.Level > s.level {
			continue
		}
		line, err := s.formatter.Format(entry)
		if err != nil {
			return nil, err
		}
		s.write([]byte(ticketauth.HideTokens(string(line))))
	}
	return nil, nil
}
