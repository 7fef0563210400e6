package web

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"ticketfs/internal/httpview"
	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// fact is one thing that is left of a ticket.
type fact struct {
	Label, Value string
	// Limit is zero if there is nothing to draw.
	Left, Limit int64
	Until       time.Time
}

type command struct{ Purpose, Text string }

var accessWords = map[ticketauth.Mode]string{
	ticketauth.ReadTicket:  "You can view and download",
	ticketauth.WriteTicket: "You can download and upload",
	ticketauth.DropTicket:  "You can upload. Other senders will not see your files",
}

func (p *page) addTicket(r *httpview.Request, t vault.Ticket) {
	p.Access = accessWords[t.Mode]
	timeLeft := fact{Label: "Time left", Value: "No limit"}
	if !t.Expires.IsZero() {
		timeLeft.Value, timeLeft.Until = timeUntil(t.Expires), t.Expires.UTC()
	}
	p.Facts = []fact{timeLeft, leftOf("Uses left", t.Left.Uses, t.Limits.Uses, humanize.Comma)}
	if t.Mode != ticketauth.ReadTicket {
		if t.IsCollection {
			p.Facts = append(p.Facts, leftOf("Files left", t.Left.Files, t.Limits.Files, humanize.Comma))
		}
		p.Facts = append(p.Facts, leftOf("Room left", t.Left.Bytes, t.Limits.Bytes, inUnitsOf(t.Limits.Bytes)))
		if t.Left.Bytes != vault.Unlimited {
			p.BytesLeft = t.Left.Bytes
		}
	}
	if !t.IsCollection && len(p.Rows) == 1 {
		p.Title, p.Only, p.Uploads = "Shared file", &p.Rows[0].link, t.Mode == ticketauth.WriteTicket
	}
	if !r.FullPaths {
		p.addCommands(r)
	}
}

// timeUntil rounds to the nearest unit, so that a new ticket for 7d has 7 days left and not 6.
func timeUntil(expires time.Time) string {
	left := time.Until(expires)
	for _, unit := range []struct {
		name   string
		length time.Duration
	}{{"day", 24 * time.Hour}, {"hour", time.Hour}, {"minute", time.Minute}} {
		if left >= 3*unit.length/2 {
			return human.Count(int64(left.Round(unit.length)/unit.length), unit.name)
		}
	}
	return human.Count(int64(left.Round(time.Second)/time.Second), "second")
}

func leftOf(label string, left, limit int64, text func(int64) string) fact {
	if limit == 0 {
		return fact{Label: label, Value: "No limit"}
	}
	return fact{Label: label, Value: text(left) + " of " + text(limit), Left: left, Limit: limit}
}

// inUnitsOf writes sizes in powers of 1,000 or of 1,024 as a limit is written, so that the two compare.
func inUnitsOf(limit int64) func(int64) string {
	format := humanize.Bytes
	if strings.HasSuffix(human.Size(limit), "iB") {
		format = humanize.IBytes
	}
	return func(size int64) string { return strings.ReplaceAll(format(uint64(max(0, size))), " ", "\u00a0") }
}

func (p *page) addCommands(r *httpview.Request) {
	link, here, curl := r.Origin()+r.Href(nil, false), r.Origin()+p.Here, "curl --fail-with-body"
	if key := r.Site.PublicKey; key != nil {
		sum := sha256.Sum256(key)
		link += "#" + remote.Fingerprint(key)
		curl += " --insecure --pinnedpubkey " + quote("sha256//"+base64.StdEncoding.EncodeToString(sum[:]))
	}
	mount := "mkdir -p shared && ticketfs mount " + quote(link) + " shared"
	if len(r.Names) > 0 {
		mount += " --path " + quote("/"+strings.Join(r.Names, "/"))
	}
	p.Commands = []command{{"Mount it as a folder", mount}}
	switch {
	case p.Zip != "":
		p.Commands = append(p.Commands, command{"Download all of it", fmt.Sprintf("%s -o files.zip %s", curl, quote(r.Origin()+p.Zip))})
	case len(p.Rows) == 1 && p.Rows[0].Kind == "file":
		p.Commands = append(p.Commands, command{"Download it", fmt.Sprintf("%s -o %s %s", curl, quote("./"+p.Rows[0].Name), quote(r.Origin()+p.Rows[0].Href))})
	}
	switch {
	case p.Uploads && p.Only != nil:
		p.Commands = append(p.Commands, command{"Replace it", fmt.Sprintf("%s -T FILE %s", curl, quote(r.Origin()+p.Only.Href))})
	case p.Uploads:
		p.Commands = append(p.Commands, command{"Upload a file", fmt.Sprintf("%s -T FILE %s", curl, quote(here))})
	}
}

// quote keeps a text one word to a shell, whatever a name or the Host header holds.
func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
