// Package bucket is one prefix of an S3 bucket, with retries.
package bucket

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/sirupsen/logrus"
)

// Bucket is safe for concurrent use. Its names are relative to its prefix.
type Bucket struct {
	client       *minio.Core
	transport    *http.Transport
	name, prefix string
	log          logrus.FieldLogger
	// outage is when the calls began to fail, or nil if the last one did not.
	outage atomic.Pointer[outage]
}

// Open returns a folder beneath the address's prefix. It makes no request.
func Open(address Address, folder string, log logrus.FieldLogger) (*Bucket, error) {
	keys, err := address.keys()
	if err != nil {
		return nil, err
	}
	secure := address.endpoint.Scheme == "https"
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	transport.ResponseHeaderTimeout, transport.MaxIdleConnsPerHost = 20*time.Second, 64
	// The library's own retries would not cover an answer that breaks off.
	client, err := minio.NewCore(address.endpoint.Host, &minio.Options{Creds: keys, Secure: secure, Region: address.region, Transport: transport, MaxRetries: 1})
	if err != nil {
		return nil, err
	}
	return &Bucket{client: client, transport: transport, name: address.name, prefix: address.prefix + folder + "/", log: log}, nil
}

// Close closes the idle connections.
func (b *Bucket) Close() { b.transport.CloseIdleConnections() }

// Put stores an object. The service checks that it has arrived whole.
func (b *Bucket) Put(ctx context.Context, name string, data []byte) error {
	sum := md5.Sum(data)
	return b.retry(ctx, func(ctx context.Context) error {
		_, err := b.client.PutObject(ctx, b.name, b.prefix+name, bytes.NewReader(data), int64(len(data)),
			base64.StdEncoding.EncodeToString(sum[:]), "", minio.PutObjectOptions{DisableContentSha256: true})
		return err
	})
}

// Get fills buffer from an offset in an object.
func (b *Bucket) Get(ctx context.Context, name string, buffer []byte, offset int64) error {
	var options minio.GetObjectOptions
	if err := options.SetRange(offset, offset+int64(len(buffer))-1); err != nil {
		return err
	}
	return b.retry(ctx, func(ctx context.Context) error {
		body, info, _, err := b.client.GetObject(ctx, b.name, b.prefix+name, options)
		if err != nil {
			return err
		}
		defer body.Close()
		if info.Size >= 0 && info.Size != int64(len(buffer)) {
			return ErrMissing
		}
		_, err = io.ReadFull(body, buffer)
		return err
	})
}

// Size returns an object's size.
func (b *Bucket) Size(ctx context.Context, name string) (size int64, err error) {
	err = b.retry(ctx, func(ctx context.Context) error {
		info, err := b.client.StatObject(ctx, b.name, b.prefix+name, minio.StatObjectOptions{})
		size = info.Size
		return err
	})
	return size, err
}

// Delete deletes an object if it exists.
func (b *Bucket) Delete(ctx context.Context, name string) error {
	err := b.retry(ctx, func(ctx context.Context) error {
		return b.client.RemoveObject(ctx, b.name, b.prefix+name, minio.RemoveObjectOptions{})
	})
	if errors.Is(err, ErrMissing) {
		return nil
	}
	return err
}

// Entry is an object in a listing.
type Entry struct {
	Name string
	Size int64
}

// List visits the objects whose names start with prefix, a page at a time.
func (b *Bucket) List(ctx context.Context, prefix string, visit func([]Entry) error) error {
	const pageSize = 1000
	for after := ""; ; {
		var page []Entry
		err := b.retry(ctx, func(ctx context.Context) error {
			page = nil
			options := minio.ListObjectsOptions{Prefix: b.prefix + prefix, StartAfter: after, Recursive: true, MaxKeys: pageSize}
			for info := range b.client.ListObjectsIter(ctx, b.name, options) {
				if page = append(page, Entry{strings.TrimPrefix(info.Key, b.prefix), info.Size}); info.Err != nil || len(page) == pageSize {
					return info.Err
				}
			}
			return ctx.Err()
		})
		if err == nil && len(page) > 0 {
			err = visit(page)
		}
		if err != nil || len(page) < pageSize {
			return err
		}
		after = b.prefix + page[len(page)-1].Name
	}
}
