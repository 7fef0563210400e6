package integration

import (
	"os"
	"syscall"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestEndingATokenEndsItsMountsAndCachedPages(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	c.OK("user", "grant", "alice#a", "issue:sso")
	bystander := c.Mount("--token-file", c.tokenFile(c.issue("alice#apart")))
	for _, ending := range []struct{ end, undo string }{
		{end: `ticketfs token revoke "$1"`},
		{end: `ticketfs token revoke-all alice#a`},
		{end: `ticketfs token issue --as alice#a`},
		{end: `ticketfs user passwd alice#campus --password-stdin <<< new`},
		{`ticketfs user disable alice#b`, `ticketfs user enable alice#b`},
		{`ticketfs user disable alice#campus`, `ticketfs user enable alice#campus`},
	} {
		t.Log(ending.end)
		token := c.issue("alice#a")
		how := []string{"--token-file", c.tokenFile(token), "--user", "alice#b", "--path", "/b/home/alice"}
		local, remote := c.Mount(how...), c.Mount(append(how, c.url)...)
		here, there := rig.Holding(t, local+"/mine", os.O_RDWR), rig.Holding(t, remote+"/mine", os.O_RDWR)
		rig.Must(t, readFirstByte(here))
		rig.Must(t, readFirstByte(there))

		c.Sh(ending.end, token)
		rig.Refused(t, readFirstByte(here), syscall.EACCES)
		rig.Refused(t, writeZeros(here, 1, 0), syscall.EACCES)
		rig.Eventually(t, func() error { return rig.FailedWith(readFirstByte(there), syscall.EACCES) })
		rig.Refused(t, writeZeros(there, 1, 0), syscall.EACCES)
		c.Sh(ending.undo)
		rig.Must(t, rig.Unreadable(local+"/mine", syscall.EACCES)())
		c.refuses(token, "alice#b", "log in again")
	}
	rig.Must(t, rig.Reads(bystander+"/apart/home/alice/mine", "alice#apart")())
}

func TestATokensExpiryEndsItsMountsAndCachedPages(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	token := c.tokenFile(c.issue("bob#a", "--expires", "8s"))
	var files []*os.File
	for _, dir := range []string{c.Mount("--token-file", token), c.Mount(c.url, "--token-file", token)} {
		file := rig.Holding(t, dir+"/a/home/bob/mine", os.O_RDONLY)
		rig.Must(t, readFirstByte(file))
		files = append(files, file)
	}
	for _, file := range files {
		rig.Eventually(t, func() error { return rig.FailedWith(readFirstByte(file), syscall.EACCES) })
	}
}
