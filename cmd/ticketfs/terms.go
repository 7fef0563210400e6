package main

import (
	"cmp"
	"time"

	"github.com/urfave/cli/v2"
	"google.golang.org/protobuf/types/known/timestamppb"

	"ticketfs/internal/human"
	"ticketfs/internal/wire"
)

func termsFlags() []cli.Flag {
	return []cli.Flag{
		valueFlag("expires", "refuse it from `WHEN` on: 90s, 2h, 7d, 2027-01-31, \"2027-01-31 17:00:00\" or never"),
		valueFlag("uses", "allow `N` opens and creates of files"),
		valueFlag("max-files", "allow `N` files to be stored"),
		valueFlag("max-bytes", "allow `SIZE` to be stored: 500, 10k, 1.5GB or 2GiB"),
		listFlag("allow-user", "admit only the listed users and groups, and list `USER`"),
		listFlag("allow-group", "admit only the listed users and groups, and list `GROUP`"),
		listFlag("allow-host", "admit only the listed hosts, and list `HOST`: a name, an address or a CIDR range"),
	}
}

func (in *invocation) terms() (*wire.TermsChange, error) {
	list := func(of string) *wire.ListChange {
		return &wire.ListChange{Add: in.StringSlice("allow-" + of), Remove: in.StringSlice("remove-" + of)}
	}
	terms := &wire.TermsChange{Users: list("user"), Groups: list("group"), Hosts: list("host")}
	expires, expiresErr := parseFlag(in, "expires", func(text string) (time.Time, error) { return human.ParseFuture(text, time.Now()) })
	if expires != nil && expires.IsZero() {
		terms.NeverExpires = true
	} else if expires != nil {
		terms.Expires = timestamppb.New(*expires)
	}
	var usesErr, filesErr, bytesErr error
	terms.Uses, usesErr = parseFlag(in, "uses", asLimit(human.ParseCount))
	terms.Files, filesErr = parseFlag(in, "max-files", asLimit(human.ParseCount))
	terms.Bytes, bytesErr = parseFlag(in, "max-bytes", asLimit(human.ParseSize))
	return terms, cmp.Or(expiresErr, usesErr, filesErr, bytesErr)
}

// asLimit makes zero stand for no limit.
func asLimit(parse func(string) (int64, error)) func(string) (int64, error) {
	return func(text string) (int64, error) {
		limit, err := parse(text)
		return max(0, limit), err
	}
}
