package integration

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"ticketfs/integration/internal/rig"
)

// tab is a page in headless Chromium.
type tab struct {
	t         *testing.T
	ctx       context.Context
	downloads string
}

func openChromium(t *testing.T) *tab {
	t.Helper()
	rig.Need(t, "chromium")
	program, err := exec.LookPath("chromium")
	rig.Must(t, err)
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(program), chromedp.WindowSize(1000, 900), chromedp.Flag("no-sandbox", os.Geteuid() == 0)}
	for _, flag := range strings.Fields("headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync disable-dev-shm-usage") {
		options = append(options, chromedp.Flag(flag, true))
	}
	// In the C locale, Chromium cannot open a file whose name is not ASCII.
	options = append(options, chromedp.Env("LC_ALL=C.UTF-8"))
	downloads := rig.TempDir(t)
	ctx, giveUp := context.WithTimeout(context.Background(), 10*rig.Patience)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); quit(); giveUp() })
	b := &tab{t, ctx, downloads}
	b.do(chromedp.Navigate("about:blank"))
	_, err = chromedp.CallBrowser(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads})
	rig.Must(t, err)
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	rig.Must(b.t, chromedp.Do(b.ctx, steps...))
}

func (b *tab) open(url string) {
	b.t.Helper()
	b.do(chromedp.Navigate(url))
}

func (b *tab) eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	rig.Must(b.t, err)
	return value
}

// shows waits until each text is visible.
func (b *tab) shows(texts ...string) {
	b.t.Helper()
	rig.Eventually(b.t, func() error {
		page, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](`document.readyState === "complete" ? document.body.innerText : ""`))
		for _, text := range texts {
			if err == nil && !strings.Contains(page, text) {
				err = fmt.Errorf("the page does not show %q:\n%.2000s", text, page)
			}
		}
		return err
	})
}

// tabTo presses Tab until the control with a text has the focus.
func (b *tab) tabTo(text string) {
	b.t.Helper()
	for range 60 {
		if b.eval(`document.activeElement.ariaLabel ?? document.activeElement.innerText`) == text {
			return
		}
		b.do(chromedp.KeyEvent(kb.Tab))
	}
	b.t.Fatalf("the keyboard does not reach %q", text)
}

// press works a control by keyboard alone.
func (b *tab) press(text string) {
	b.t.Helper()
	b.tabTo(text)
	b.do(chromedp.KeyEvent(kb.Enter))
}

// drop drags files and folders onto the page.
func (b *tab) drop(paths ...string) {
	b.t.Helper()
	data := &input.DragData{Items: []*input.DragDataItem{}, Files: paths, DragOperationsMask: 1}
	for _, step := range []input.DispatchDragEventType{"dragEnter", "dragOver", "drop"} {
		_, err := chromedp.Call(b.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{Type: step, X: 200, Y: 200, Data: data})
		rig.Must(b.t, err)
	}
}

func localFile(t *testing.T, name, contents string) string {
	t.Helper()
	path := rig.TempDir(t) + "/" + name
	rig.Must(t, os.WriteFile(path, []byte(contents), 0o644))
	return path
}

var awkwardNames = []string{`<img src=x onerror=document.title='ran'>`, "a%2Fb", "50% & more#?.txt", "日本語", `it's "a+b"`}

func TestInABrowserAHolderBrowsesDownloadsUploadsAndIsRevoked(t *testing.T) {
	s, b := rig.NewSite(t), openChromium(t)
	ticket, link := s.Share("/shared", "--mode", "write", "--uses", "20", "--max-bytes", "1000", "--expires", "7d")
	b.open(link)
	b.shows("a.txt", "5 B", "7 days", "20 of 20", "ticketfs mount", "curl")
	rig.Same(t, "what else the page loads", b.eval(`performance.getEntriesByType("resource").length`), "0")
	b.press("sub")
	b.shows("b.txt")
	rig.Same(t, "counts after browsing", s.Counts(ticket), rig.Counts{})
	b.press("b.txt")
	rig.Eventually(t, rig.Reads(b.downloads+"/b.txt", "beta"))
	b.shows("19 of 20")
	b.press("Shared files")
	b.shows("a.txt")

	b.do(chromedp.SetUploadFiles("#picker", []string{localFile(t, "a.txt", "newer")}))
	b.shows("already here")
	s.Holds("/shared/a.txt", "alpha")
	b.press("Replace it")
	b.shows("1 file sent.")
	s.Holds("/shared/a.txt", "newer")

	s.Sh(`mkdir -p album/2026; printf one > album/2026/one.jpg`)
	b.drop(s.Scratch + "/album")
	b.shows("2 files sent.")
	s.Holds("/shared/album/2026/one.jpg", "one")
	b.drop(localFile(t, "large", strings.Repeat("x", 2000)))
	b.shows("does not fit", "1 file not sent")

	s.OK("ticket", "rm", ticket)
	b.drop(localFile(t, "late", "late"))
	b.shows("This link has been revoked", "2 files not sent")
	rig.Must(t, rig.Lists(s.Root+"/shared", "a.txt", "album", "sub")())
	b.open(link)
	b.shows("This link has been revoked")
	rig.Lacks(t, b.eval("document.body.innerText"), "a.txt")

	_, oneFile := s.Share("/shared/a.txt", "--mode", "write", "--uses", "2", "--max-bytes", "600MB")
	b.open(oneFile)
	b.drop(localFile(t, "another name", "newest"))
	b.shows("shared file's place")
	b.press("Replace it")
	b.shows("1 file sent.", "1 of 2", "600\u00a0MB of 600\u00a0MB")
	b.press("Download")
	rig.Eventually(t, rig.Reads(b.downloads+"/a.txt", "newest"))
	b.shows("This link has been used up")
}

func TestInABrowserNamesStayTextAndUploadsCannotRun(t *testing.T) {
	s, b := rig.NewSite(t), openChromium(t)
	_, link := s.Share("/shared", "--mode", "write")
	b.open(link)
	for i, name := range awkwardNames {
		b.drop(localFile(t, name, name))
		b.shows(fmt.Sprint(i+1, " file"))
		s.Holds("/shared/"+name, name)
		rig.Must(t, os.MkdirAll(s.Root+"/shared/sub/"+name+"/inside", 0o755))
	}
	for _, name := range awkwardNames {
		b.open(link)
		b.tabTo(name)
		s.Gives(b.eval("document.activeElement.href"), name)
		b.open(link + "/sub")
		b.press(name)
		b.shows("inside")
		rig.Same(t, "title and images", b.eval(`[document.title, document.images.length]`), name+" · ticketfs,0")
	}

	b.open(link)
	b.press("a%2Fb")
	rig.Eventually(t, rig.Reads(b.downloads+"/a%2Fb", "a%2Fb"))
	b.drop(localFile(t, "later", "later"))
	rig.Eventually(t, func() error {
		if got := b.eval(`[document.getElementById("listing").innerText.includes("later"), document.activeElement.innerText]`); got != "true,a%2Fb" {
			return fmt.Errorf("whether the new file is listed, and what has the focus: %s", got)
		}
		return nil
	})
	b.drop(rig.TempDir(t))
	b.shows("has no files to send")

	const script = `<script>localStorage.ran = "yes"</script>`
	for name, contents := range map[string]string{"page.html": script, "picture.svg": `<svg xmlns="http://www.w3.org/2000/svg">` + script + `</svg>`} {
		s.Want(201, "PUT", link+"/"+name, contents)
		b.open(link)
		b.press(name)
		rig.Eventually(t, rig.Reads(b.downloads+"/"+name, contents))
		rig.Same(t, "whether it ran", b.eval("localStorage.ran"), "undefined")
	}

	b.do(chromedp.EmulateViewport(320, 640))
	s.Sh(`cd "$1/shared"; touch n{001..200} "$2"`, s.Root, strings.Repeat("z", 255))
	b.open(link)
	b.press("Next page")
	b.shows("zzz")
	rig.Same(t, "the page fits a phone", b.eval("document.documentElement.scrollWidth <= 320"), "true")
	b.tabTo("Go to the name")
	b.do(chromedp.KeyEvent("n100" + kb.Enter))
	b.shows("n100", "zzz")
	rig.Lacks(t, b.eval("document.body.innerText"), "n099")

	s.OK("mkdir", "/inbox")
	_, inbox := s.Share("/inbox", "--mode", "drop")
	for _, sender := range []string{"ann", "bob"} {
		b.open(inbox)
		rig.Lacks(t, b.eval("document.body.innerText"), "report.pdf")
		b.drop(localFile(t, "report.pdf", sender), localFile(t, "notes", sender))
		b.shows("2 files sent.")
	}
	rig.Same(t, "each visit's files", s.Sh(`for box in "$1"/inbox/*; do cat "$box"/*; echo; done | sort`, s.Root), "annann\nbobbob")
}
