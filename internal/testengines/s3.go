package testengines

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// UseS3Keys gives this process and its children keys for an S3, which takes any, and no other AWS settings.
func UseS3Keys() {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			_ = os.Unsetenv(name) // It fails only for a name that is not valid, like Setenv.
		}
	}
	_ = errors.Join(os.Setenv("AWS_ACCESS_KEY_ID", "test"), os.Setenv("AWS_SECRET_ACCESS_KEY", "testsecret"))
}

const bucketName = "ticketfs"

// S3 is an S3 service with one bucket, which it keeps in memory.
type S3 struct {
	// Busy makes it answer every request with 503.
	Busy atomic.Bool
	// Refused counts those answers. Received and Sent count the bytes of objects.
	Refused, Received, Sent atomic.Int64

	backend *s3mem.Backend
	server  *httptest.Server
}

// StartS3 starts the service.
func StartS3() (*S3, error) {
	s := &S3{backend: s3mem.New()}
	if err := s.backend.CreateBucket(bucketName); err != nil {
		return nil, err
	}
	service := gofakes3.New(s.backend).Server()
	s.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case s.Busy.Load():
			s.Refused.Add(1)
			_, _ = io.Copy(io.Discard, r.Body) // The answer is the same if the client has gone.
			http.Error(w, "<Error><Code>SlowDown</Code><Message>busy</Message></Error>", http.StatusServiceUnavailable)
			return
		case r.Method == http.MethodPut:
			s.Received.Add(r.ContentLength)
		case r.Method == http.MethodGet && r.URL.RawQuery == "":
			w = countingWriter{w, &s.Sent}
		}
		service.ServeHTTP(w, r)
	}))
	return s, nil
}

type countingWriter struct {
	http.ResponseWriter
	count *atomic.Int64
}

func (w countingWriter) Write(data []byte) (int, error) {
	w.count.Add(int64(len(data)))
	return w.ResponseWriter.Write(data)
}

// URL is the value for --store.
func (s *S3) URL() string { return "s3://" + bucketName + "/tests?endpoint=" + s.server.URL }

// Keys lists the bucket.
func (s *S3) Keys() (keys []string, err error) {
	list, err := s.backend.ListBucket(bucketName, nil, gofakes3.ListBucketPage{})
	if err != nil {
		return nil, err
	}
	for _, object := range list.Contents {
		keys = append(keys, object.Key)
	}
	return keys, nil
}

// Delete removes an object behind its vault's back.
func (s *S3) Delete(key string) error {
	_, err := s.backend.DeleteObject(bucketName, key)
	return err
}

// Close stops the service.
func (s *S3) Close() { s.server.Close() }

// Put stores an object behind its vault's back.
func (s *S3) Put(key string, data []byte) error {
	headers := map[string]string{"Last-Modified": time.Now().UTC().Format(http.TimeFormat)}
	_, err := s.backend.PutObject(bucketName, key, headers, bytes.NewReader(data), int64(len(data)), nil)
	return err
}
