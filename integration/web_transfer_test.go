package integration

import (
	"archive/zip"
	"fmt"
	"html"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/iotest"

	"ticketfs/integration/internal/rig"
)

const asBrowser = "Accept: text/html"

func chunked(text string) io.Reader { return io.MultiReader(strings.NewReader(text)) }

func TestADownloadHasRangesAndConditionsAndSpendsOnlyOnContents(t *testing.T) {
	s := rig.NewSite(t)
	ticket, link := s.Share("/shared")
	head := s.Want(200, "HEAD", link+"/a.txt", "").Header
	s.Want(304, "GET", link+"/a.txt", "", "If-None-Match: "+head.Get("ETag"))
	s.Want(304, "GET", link+"/a.txt", "", "If-Modified-Since: "+head.Get("Last-Modified"))
	s.Want(412, "GET", link+"/a.txt", "", `If-Match: "stale"`)
	s.Want(416, "GET", link+"/a.txt", "", "Range: bytes=5-")
	rig.Same(t, "uses", s.Counts(ticket).Uses, 0)
	s.Gives(link+"/a.txt", "alpha", "Range: bytes=1-", `If-Range: "stale"`)
	rig.Has(t, s.Want(206, "GET", link+"/a.txt", "", "Range: bytes=0-1,3-4").Body, "\r\nal\r\n", "\r\nha\r\n")

	rig.WriteAt(t, rig.Opened(t, s.Root+"/shared/huge.html", os.O_WRONLY|os.O_CREATE), []byte("the end"), 5<<30)
	got := s.Want(206, "GET", link+"/huge.html", "", fmt.Sprintf("Range: bytes=%d-", int64(5<<30+4)))
	rig.Same(t, "past 4 GiB", got.Body, "end")
	for name, want := range map[string]string{
		"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer",
		"Content-Security-Policy": "sandbox", "Content-Disposition": "attachment",
	} {
		rig.Has(t, got.Header.Get(name), want)
	}
	rig.Same(t, "uses", s.Counts(ticket).Uses, 3)

	download, err := s.Start("GET", link+"/huge.html", nil)
	rig.Must(t, err)
	defer download.Body.Close()
	s.OK("ticket", "rm", ticket)
	_, err = io.CopyN(io.Discard, download.Body, 1<<30)
	rig.Refused(t, err, io.ErrUnexpectedEOF)
	rig.Lacks(t, s.OK("audit", "ls")+s.Sh(`cat "$1/daemon.log"`, s.Dir), ticket)
}

func TestAnOverwriteKeepsTheItemAndIsChargedForGrowth(t *testing.T) {
	s := rig.NewSite(t)
	s.Sh(`ticketfs user add bob; ticketfs acl set /shared/a.txt bob read`)
	ticket, link := s.Share("/shared", "--mode", "write", "--max-bytes", "3")
	_, onFile := s.Share("/shared/a.txt")
	id, acl, etag := rig.Lstat(t, s.Root+"/shared/a.txt").Ino, s.OK("acl", "ls", "/shared/a.txt"), s.Want(200, "HEAD", onFile, "").Header.Get("ETag")
	s.Want(412, "PUT", link+"/a.txt", "new", "If-None-Match: *")
	s.Want(412, "PUT", link+"/missing", "new", "If-Match: *")
	s.Want(400, "PUT", link+"/a.txt", "new", "Content-Range: bytes 0-2/5")
	s.Want(409, "PUT", link+"/missing/new", "new")
	s.Want(507, "PUT", link+"/a.txt", "alphabets")
	s.Want(507, "PUT", link+"/missing/new", "four", "Ticketfs-Parents: yes")
	early, err := s.Send("PUT", link+"/large", iotest.ErrReader(io.ErrNoProgress), "Content-Length: 1000000000", "Expect: 100-continue")
	rig.Must(t, err)
	rig.Same(t, "the answer before any of the body is read", early.Status, 507)
	s.AwaitCounts(ticket, rig.Counts{})

	s.Want(204, "PUT", link+"/a.txt", "alphabet", "If-Match: "+etag)
	s.Want(412, "PUT", link+"/a.txt", "lost", "If-Match: "+etag)
	s.AwaitCounts(ticket, rig.Counts{Uses: 1, Bytes: 3})
	s.Gives(onFile, "alphabet")
	rig.Same(t, "the id", rig.Lstat(t, s.Root+"/shared/a.txt").Ino, id)
	rig.Same(t, "the ACL", s.OK("acl", "ls", "/shared/a.txt"), acl)
}

func TestAnUploadThatIsCutRefusedOrRevokedLeavesTheOldFileAndNoCharge(t *testing.T) {
	s := rig.NewSite(t)
	ticket, link := s.Share("/shared", "--mode", "write", "--max-bytes", "3MiB")
	before, mebibyte := s.Tree(), rig.Noise(1, 1<<20)
	for _, ending := range []func(*io.PipeWriter){
		func(body *io.PipeWriter) { body.CloseWithError(io.ErrNoProgress) },
		func(body *io.PipeWriter) { _, _ = body.Write(rig.Noise(2, 2<<20)) }, // The refusal may cut it short.
		func(*io.PipeWriter) { s.OK("ticket", "set", ticket, "--allow-host", "192.0.2.1") },
	} {
		reader, body := io.Pipe()
		var sending sync.WaitGroup
		sending.Go(func() {
			if got, err := s.Send("PUT", link+"/a.txt", reader); err == nil && got.Status != 507 && got.Status != 401 {
				t.Errorf("the upload was answered with %+v", got)
			}
		})
		_, err := io.Copy(body, chunked(string(mebibyte)+string(mebibyte[:100_000])))
		rig.Must(t, err)
		s.AwaitCounts(ticket, rig.Counts{Bytes: 1<<20 - int64(len("alpha"))})
		rig.Same(t, "the tree meanwhile", s.Tree(), before)
		ending(body)
		rig.Must(t, body.Close())
		sending.Wait()
		s.AwaitCounts(ticket, rig.Counts{})
		rig.Same(t, "the tree afterwards", s.Tree(), before)
	}
	s.OK("fsck")
}

func TestOneLimitHoldsForMountsAndParallelUploads(t *testing.T) {
	s := rig.NewSite(t)
	const size, fits = 50_000, 10
	ticket, link := s.Share("/shared", "--mode", "write", "--max-bytes", fmt.Sprint(size*fits))
	contents := rig.Noise(1, size)
	var stored atomic.Int64
	var writers sync.WaitGroup
	for m, mount := range []string{s.Mount("--ticket", ticket), s.Hold(ticket)} {
		for i := range fits {
			writers.Go(func() {
				if err := os.WriteFile(fmt.Sprint(mount, "/new-mounted", m, i), contents, 0o644); err != nil && rig.FailedWith(err, syscall.EDQUOT) != nil {
					t.Error(err)
				}
			})
			writers.Go(func() {
				if got, err := s.Send("PUT", fmt.Sprint(link, "/new-put", m, "-", i), chunked(string(contents))); got.Status == 201 {
					stored.Add(1)
				} else if got.Status != 507 {
					t.Errorf("got %+v, %v", got, err)
				}
			})
		}
	}
	writers.Wait()
	total := s.Counts(ticket).Bytes
	if total > size*fits || total <= size*(fits-1) {
		t.Errorf("%d bytes were charged, with a limit of %d", total, size*fits)
	}
	root := s.Mount()
	rig.Same(t, "bytes stored", s.Sh(`cat "$1"/shared/new-* | wc -c`, root), fmt.Sprint(total))
	rig.Same(t, "sizes of uploads", s.Sh(`find "$1" -name 'new-put*' -printf '%s,'`, root), strings.Repeat(fmt.Sprint(size, ","), int(stored.Load())))
	s.OK("fsck")
}

func TestAZipSpendsOneUseAFileOrIsRefusedAtTheStart(t *testing.T) {
	s := rig.NewSite(t)
	s.Sh(`cd "$1/shared"; mkdir void; ln -s ../secret.txt symlink; printf gamma > 日本語`, s.Root)
	ticket, link := s.Share("/shared", "--uses", "2")
	rig.Has(t, s.Want(403, "GET", link+"?zip", "").Body, "takes 3 uses")
	s.OK("ticket", "set", ticket, "--uses", "3")
	s.Want(200, "HEAD", link+"?zip", "")
	rig.Same(t, "uses", s.Counts(ticket).Uses, 0)
	body := s.Want(200, "GET", link+"?zip", "").Body
	archive, err := zip.NewReader(strings.NewReader(body), int64(len(body)))
	rig.Must(t, err)
	var got []string
	for _, file := range archive.File {
		contents, _ := fs.ReadFile(archive, file.Name) // A folder has none.
		got = append(got, file.Name+"="+string(contents))
	}
	rig.Same(t, "the zip", strings.Join(got, " "), "a.txt=alpha sub/= sub/b.txt=beta void/= 日本語=gamma")
	rig.Same(t, "uses", s.Counts(ticket).Uses, 3)
	rig.Has(t, s.Want(401, "GET", link, "", asBrowser).Body, "used up")
}

func foundOnPage(pattern, page string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(page, -1) {
		found = append(found, html.UnescapeString(match[1]))
	}
	return found
}

func TestThePagePagesALargeCollectionAndSaysWhyALinkHasEnded(t *testing.T) {
	s := rig.NewSite(t)
	want := s.Sh(`mkdir "$1/many"; cd "$1/many"; touch 'a&b '{001..410}; ls`, s.Root)
	ticket, link := s.Share("/many")
	for _, first := range []string{"/t/" + ticket, "/dav/many?ticket=" + ticket} {
		var names []string
		pages := 0
		for next := []string{first}; len(next) > 0; pages++ {
			page := s.Want(200, "GET", s.URL+next[0], "", asBrowser).Body
			rig.Lacks(t, page, `id="upload"`)
			names, next = append(names, foundOnPage(`<td><a [^>]*><bdi>(.*?)</bdi>`, page)...), foundOnPage(`href="([^"]*)" rel="next"`, page)
		}
		rig.Same(t, "the names", strings.Join(names, "\n"), want)
		rig.Same(t, "pages", pages, 3)
	}
	s.OK("rm", "/many", "--recursive")
	_, brief := s.Share("/shared", "--expires", "2s")
	_, elsewhere := s.Share("/shared", "--allow-host", "192.0.2.1")
	rig.Eventually(t, func() error {
		if got, err := s.Send("HEAD", brief, nil); got.Status != 401 {
			return fmt.Errorf("got %d, %w", got.Status, err)
		}
		return nil
	})
	for ended, words := range map[string]string{link: "have been deleted", brief: "has expired", elsewhere: "not work from here", link + "x": "copied all of it"} {
		got := s.Want(401, "GET", ended, "", asBrowser)
		rig.Has(t, got.Body, words)
		rig.Lacks(t, got.Header.Get("WWW-Authenticate"), "Basic") // It would hide the words behind a prompt.
	}
}

func TestThePagesCommandsWorkAsShownOverPinnedTLS(t *testing.T) {
	rig.Need(t, "curl")
	s := rig.NewSite(t, "--tls")
	s.Sh(`mkdir "$1/shared/it's \$here"; printf gamma > "$1/shared/it's \$here/c d"`, s.Root)
	_, link := s.Share("/shared", "--mode", "write")
	base, _, _ := strings.Cut(link, "#")
	commands := foundOnPage(`<code>(.*?)</code>`, s.Sh(`curl -fsSk -H "$1" "$2"`, asBrowser, base+"/it's%20$here"))
	s.Sh("printf delta > FILE\n" + strings.Join(commands, "\n"))
	rig.WantBytes(t, s.Scratch+"/c d", "gamma")
	rig.WantBytes(t, s.Scratch+"/shared/c d", "gamma")
	s.Holds("/shared/it's $here/FILE", "delta")
}
