package bucket

import (
	"os"
	"strings"
	"testing"
)

func withoutAWSSettings(t *testing.T) {
	for _, name := range []string{"REGION", "DEFAULT_REGION", "ENDPOINT_URL", "ENDPOINT_URL_S3", "ACCESS_KEY_ID", "ACCESS_KEY", "SECRET_ACCESS_KEY", "SECRET_KEY", "PROFILE"} {
		t.Setenv("AWS_"+name, "")
	}
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", t.TempDir()+"/credentials")
}

func TestAddressesAreTakenAsPeopleTypeThem(t *testing.T) {
	withoutAWSSettings(t)
	for text, want := range map[string]string{
		"s3://data": "s3://data/?endpoint=https://s3.amazonaws.com",
		"s3://data//a/b/?endpoint=http://127.0.0.1:9000/":       "s3://data/a/b?endpoint=http://127.0.0.1:9000",
		"s3://data/a%20b?endpoint=s3.example.org&region=north":  "s3://data/a%20b?endpoint=https://s3.example.org&region=north",
		"s3://data/a?endpoint=http://[::1]:1&cache=2%20GiB":     "s3://data/a?cache=2147483648&endpoint=http://%5B::1%5D:1",
		"s3://data/a?credentials=instance&endpoint=example.org": "s3://data/a?credentials=instance&endpoint=https://example.org",
	} {
		address, err := Parse(" " + text + " ")
		if err != nil || address.String() != want {
			t.Errorf("%q gave %v, %v, want %s", text, address, err, want)
		} else if again, err := Parse(want); err != nil || again.String() != want {
			t.Errorf("%q does not read back: %v, %v", want, again, err)
		}
	}
}

func TestBadAddressesAreRefusedWithoutTheirSecrets(t *testing.T) {
	withoutAWSSettings(t)
	for text, words := range map[string]string{
		"data/prefix":                           "s3://BUCKET/PREFIX",
		"https://example.org/data":              "s3://BUCKET/PREFIX",
		"s3://key:secret@data/a":                "AWS_ACCESS_KEY_ID",
		"s3://data?endpoint=http://k:secret@h":  "AWS_ACCESS_KEY_ID",
		"s3://a/b":                              "bucket's name",
		"s3://data/a/../b":                      `".."`,
		"s3://data?secret_key=secret":           "has no option",
		"s3://data?endpoint=ftp://example.org":  "endpoint",
		"s3://data?endpoint=example.org/bucket": "endpoint",
		"s3://data?cache=1k":                    "64MiB",
		"s3://data?credentials=secret":          "instance",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(strings.ReplaceAll(err.Error(), "secret_key", ""), "secret") {
			t.Errorf("%q gave %v, want an error with %q", text, err, words)
		}
	}
}

func TestKeysComeFromTheVariablesThenTheFileAndNowhereElse(t *testing.T) {
	withoutAWSSettings(t)
	address, _ := Parse("s3://data")
	keyID := func() string {
		keys, err := address.keys()
		if err != nil {
			return err.Error()
		}
		value, _ := keys.GetWithContext(nil)
		return value.AccessKeyID
	}
	if got := keyID(); !strings.Contains(got, "there are no keys") {
		t.Errorf("with no keys: %s", got)
	}
	file := "[default]\r\naws_access_key_id = from-file\r\naws_secret_access_key = secret\r\n"
	if err := os.WriteFile(os.Getenv("AWS_SHARED_CREDENTIALS_FILE"), []byte("\ufeff"+file), 0o600); err != nil || keyID() != "from-file" {
		t.Errorf("with a file: %s, %v", keyID(), err)
	}
	t.Setenv("AWS_ACCESS_KEY_ID", "from-variable")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "secret")
	if got := keyID(); got != "from-variable" {
		t.Errorf("with both: %s", got)
	}
}
