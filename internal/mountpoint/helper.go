package mountpoint

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"

	"ticketfs/vault"
)

// runHelper runs the setuid program through which ordinary users mount and unmount.
func runHelper(socket *os.File, args ...string) error {
	path, err := exec.LookPath("fusermount3")
	if err != nil {
		if path, err = exec.LookPath("fusermount"); err != nil {
			return vault.Failed.Errorf("mounting without root's privileges needs fusermount3: install the package fuse3")
		}
	}
	helper := exec.Command(path, args...)
	helper.Env = []string{"LC_ALL=C"}
	if socket != nil {
		helper.Env, helper.ExtraFiles = append(helper.Env, "_FUSE_COMMFD=3"), []*os.File{socket}
	}
	output, err := helper.CombinedOutput()
	switch {
	case err == nil:
		return nil
	case bytes.Contains(output, []byte("resource busy")):
		return unix.EBUSY
	}
	return fmt.Errorf("%s (%w)", strings.Join(strings.Fields(string(output)), " "), err)
}

func mountWithHelper(dir string, words []string, options Options) (*os.File, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	ours, theirs := os.NewFile(uintptr(pair[0]), "helper"), os.NewFile(uintptr(pair[1]), "helper")
	defer ours.Close()
	words = append(words, "nosuid", "nodev", "fsname="+strings.NewReplacer(`\`, `\\`, ",", `\,`).Replace(options.Source), "subtype="+name)
	if options.ReadOnly {
		words = append(words, "ro")
	}
	if options.NoExec {
		words = append(words, "noexec")
	}
	if err := errors.Join(runHelper(theirs, "-o", strings.Join(words, ","), "--", dir), theirs.Close()); err != nil {
		return nil, err
	}
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(pair[0], make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("receive from fusermount3", err)
	}
	return ReceivedFile(control[:n])
}

// ReceivedFile returns the one descriptor that came in a socket's control message.
func ReceivedFile(control []byte) (*os.File, error) {
	messages, err := unix.ParseSocketControlMessage(control)
	if err != nil || len(messages) != 1 {
		return nil, errors.Join(errors.New("no descriptor was sent"), err)
	}
	fds, err := unix.ParseUnixRights(&messages[0])
	if err != nil || len(fds) != 1 {
		for _, fd := range fds {
			err = errors.Join(err, unix.Close(fd))
		}
		return nil, errors.Join(errors.New("not exactly one descriptor was sent"), err)
	}
	return os.NewFile(uintptr(fds[0]), "received"), nil
}
