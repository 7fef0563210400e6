package integration

import (
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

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
		here, there := rig.Opened(t, local+"/mine", os.O_RDWR), rig.Opened(t, remote+"/mine", os.O_RDWR)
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
	// If the token expires before its mounts are up, the machine is slow, and gets a longer one.
	for life := 2 * time.Second; ; life *= 2 {
		token := rig.JSON[postedToken](c.Vault, "token", "issue", "--as", "bob#a", "--expires", fmt.Sprintf("%.0fs", life.Seconds()))
		expires := time.Unix(token.ExpiresAt, 0)
		files, err := c.readOnBothMounts(token.Token)
		if err != nil && !time.Now().Before(expires) && life < time.Minute {
			continue
		}
		rig.Must(t, err)
		time.Sleep(time.Until(expires))
		for _, file := range files {
			rig.Eventually(t, func() error { return rig.FailedWith(readFirstByte(file), syscall.EACCES) })
		}
		return
	}
}

// readOnBothMounts returns bob's file, open and cached, on a local mount and a remote one.
func (c campus) readOnBothMounts(token string) (files []*os.File, err error) {
	for _, place := range []string{c.Dir, c.url} {
		dir := c.Folder()
		if result := rig.Run(c.t, c.Command("mount", dir, "--vault", place, "--token-file", c.tokenFile(token))); result != (rig.Result{}) {
			return nil, fmt.Errorf("mount %s: %+v", place, result)
		}
		file, err := os.Open(dir + "/a/home/bob/mine")
		if err != nil {
			return nil, err
		}
		c.t.Cleanup(func() { _ = file.Close() })
		if err := readFirstByte(file); err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}
