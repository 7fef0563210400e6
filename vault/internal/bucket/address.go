package bucket

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

const (
	defaultCache = 1 << 30
	leastCache   = 64 << 20
)

// Address is a parsed s3://BUCKET/PREFIX?OPTIONS.
type Address struct {
	name, prefix, region string
	endpoint             *url.URL
	// instance allows asking the machine's metadata service for keys.
	instance bool
	// CacheSize is how much of the bucket a server may keep on its disk.
	CacheSize int64
}

// Parse never repeats the whole of text in an error, since people put keys in URLs.
func Parse(text string) (Address, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || u.Scheme != "s3" || u.Host == "" || u.Fragment != "" {
		return Address{}, errors.New("the store's URL is not valid: write it as s3://BUCKET/PREFIX?endpoint=URL")
	}
	if u.User != nil {
		return Address{}, errKeysInURL
	}
	if err := s3utils.CheckValidBucketName(u.Host); err != nil {
		return Address{}, fmt.Errorf("%q cannot be a bucket's name: write the store's URL as s3://BUCKET/PREFIX?endpoint=URL", u.Host)
	}
	a := Address{name: u.Host, CacheSize: defaultCache}
	for part := range strings.SplitSeq(u.Path, "/") {
		if part == "." || part == ".." {
			return Address{}, fmt.Errorf("the store's prefix cannot have a part %q", part)
		} else if part != "" {
			a.prefix += part + "/"
		}
	}
	options, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return Address{}, errors.New("the store's options are not valid: write them as ?NAME=VALUE&NAME=VALUE")
	}
	err = a.setOptions(options)
	return a, err
}

var errKeysInURL = errors.New("keys do not belong in the store's URL: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or use ~/.aws/credentials")

func (a *Address) setOptions(options url.Values) (err error) {
	for name := range options {
		switch value := options.Get(name); name {
		case "endpoint", "region":
		case "credentials":
			if a.instance = value == "instance"; !a.instance {
				return errors.New("the store's option credentials can only be \"instance\"")
			}
		case "cache":
			size, err := humanize.ParseBytes(value)
			if a.CacheSize = int64(size); err != nil || a.CacheSize < leastCache {
				return fmt.Errorf("the store's option cache must be a size of at least 64MiB, not %q", value)
			}
		default:
			return fmt.Errorf("the store has no option %q: it has endpoint, region, cache and credentials", name)
		}
	}
	a.region = cmp.Or(options.Get("region"), os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
	endpoint := cmp.Or(options.Get("endpoint"), os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "s3.amazonaws.com")
	if !strings.Contains(endpoint, "://") {
		endpoint = "https://" + endpoint
	}
	a.endpoint, err = url.Parse(strings.TrimSuffix(endpoint, "/"))
	switch {
	case err == nil && a.endpoint.User != nil:
		return errKeysInURL
	case err != nil || a.endpoint.Host == "" || a.endpoint.Path != "" || a.endpoint.RawQuery != "" || (a.endpoint.Scheme != "http" && a.endpoint.Scheme != "https"):
		return errors.New("the store's endpoint is not valid: write it as https://HOST or http://HOST:PORT, with & before a further option")
	}
	return nil
}

// String spells out what the environment has supplied, so that a process with another finds the same bucket.
func (a Address) String() string {
	options := url.Values{"endpoint": {a.endpoint.String()}}
	if a.region != "" {
		options.Set("region", a.region)
	}
	if a.instance {
		options.Set("credentials", "instance")
	}
	if a.CacheSize != defaultCache {
		options.Set("cache", fmt.Sprint(a.CacheSize))
	}
	readable := strings.NewReplacer("%3A", ":", "%2F", "/").Replace(options.Encode())
	return (&url.URL{Scheme: "s3", Host: a.name, Path: "/" + strings.TrimSuffix(a.prefix, "/"), RawQuery: readable}).String()
}

// keys looks in the AWS variables and files. It asks a metadata service only if the address says so.
func (a Address) keys() (*credentials.Credentials, error) {
	if a.instance {
		return credentials.NewIAM(""), nil
	}
	keys := credentials.NewChainCredentials([]credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}})
	if value, err := keys.GetWithContext(nil); err != nil || value.AccessKeyID == "" || value.SecretAccessKey == "" {
		return nil, errors.New("there are no keys for the store: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or use ~/.aws/credentials")
	}
	return keys, nil
}
