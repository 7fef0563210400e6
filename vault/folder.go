package vault

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// formatVersion is the newest layout of a vault folder that this code reads, and the one it writes.
const formatVersion = 1

const (
	formatFile    = "format"
	catalogFolder = "meta"
	objectsFolder = "objects"
	// A vault whose parts are not all in its folder has these.
	setupFile   = "setup.json"
	cacheFolder = "cache"
	// unfinishedFile becomes formatFile as the last step of making a vault.
	unfinishedFile = "format.unfinished"
)

// Check says why dir is not a vault that this version can open, if it is not.
func Check(dir string) error {
	text, err := os.ReadFile(filepath.Join(dir, formatFile))
	switch {
	case errors.Is(err, fs.ErrPermission):
		return Denied.Errorf("the vault at %q belongs to another OS user: ask them for a link to it", dir)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR), errors.Is(err, syscall.EISDIR):
		return NotFound.Errorf("there is no vault at %q: make one with `ticketfs init`, or name another with --vault", dir)
	case err != nil:
		return err
	}
	version, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || version < 1 {
		return NotFound.Errorf("%q is not a vault: its format file holds no version", dir)
	}
	if version > formatVersion {
		return Unsupported.Errorf("the vault at %q has format %d, and this ticketfs reads up to %d: upgrade ticketfs", dir, version, formatVersion)
	}
	return nil
}

// lockFolder keeps other processes out of dir until the file is closed, or this process dies.
func lockFolder(dir string) (*os.File, error) {
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = Busy.Errorf("another process has the vault at %q open", dir)
		}
		return nil, errors.Join(err, folder.Close())
	}
	return folder, nil
}

// makeFolder makes a vault's folder around fill, which returns how the vault is set up. A failure
// leaves dir as it was.
func makeFolder(dir string, fill func() (Setup, error)) (err error) {
	made := missingFolders(dir)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	lock, err := claimFolder(dir)
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			err = errors.Join(storageError(err), clearUnfinished(dir))
			for _, folder := range made {
				_ = os.Remove(folder) // One that another program has filled meanwhile must stay.
			}
		}
		err = errors.Join(err, lock.Close())
	}()

	unfinished := filepath.Join(dir, unfinishedFile)
	if err := errors.Join(os.Chmod(dir, 0o700), writeSynced(unfinished, fmt.Sprintln(formatVersion))); err != nil {
		return err
	}
	setup, err := fill()
	if err != nil {
		return err
	}
	if err := writeSetup(dir, folderSetup{Setup: setup, Name: rand.Text()}); err != nil {
		return err
	}
	if err := os.Rename(unfinished, filepath.Join(dir, formatFile)); err != nil {
		return err
	}
	return lock.Sync()
}

// missingFolders lists dir and its parents for as long as they do not exist.
func missingFolders(dir string) (missing []string) {
	for dir = filepath.Clean(dir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, dir)
	}
	return missing
}

// claimFolder locks a folder that is empty, or holds only what an interrupted build left.
func claimFolder(dir string) (*os.File, error) {
	taken := Exists.Errorf("there is already a vault at %q: use it, or name another folder with --vault", dir)
	if Check(dir) == nil {
		return nil, taken
	}
	lock, err := lockFolder(dir)
	if err != nil {
		return nil, err
	}
	names, err := lock.Readdirnames(0)
	// A vault may have a filesystem of its own.
	names = slices.DeleteFunc(names, func(name string) bool { return name == "lost+found" })
	switch {
	case err != nil, len(names) == 0:
	case slices.Contains(names, formatFile):
		err = taken
	case slices.Contains(names, unfinishedFile):
		err = clearUnfinished(dir)
	default:
		err = NotEmpty.Errorf("%q is not empty: a new vault needs an empty or missing folder", dir)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func clearUnfinished(dir string) error {
	for _, name := range []string{catalogFolder, objectsFolder, cacheFolder, setupFile, unfinishedFile} {
		if err := os.RemoveAll(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func writeSynced(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Sync(), file.Close())
}
