// Package logins keeps the tokens of `ticketfs login`: one private file for each server.
package logins

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// Login is a saved token.
type Login struct {
	// Server is the whole address, with its fingerprint if it has one. The token goes to no other.
	Server string            `json:"server"`
	Token  string            `json:"token"`
	Claims ticketauth.Claims `json:"claims"`
}

func pathFor(server string) (string, error) {
	config, err := os.UserConfigDir()
	if err != nil {
		return "", vault.Invalid.Errorf("there is no home folder to keep a login in: set XDG_CONFIG_HOME, or use `ticketfs token issue`")
	}
	return filepath.Join(config, "ticketfs", "logins", fmt.Sprintf("%x.json", sha256.Sum256([]byte(server)))), nil
}

// Find returns nil if no login is saved for the server.
func Find(server string) (*Login, error) {
	path, err := pathFor(server)
	if err == nil {
		_, err = os.Stat(path)
	}
	if err != nil {
		return nil, nil //nolint:nilerr // Whoever has no home, or may not enter it, has saved nothing there.
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var login Login
	if json.Unmarshal(text, &login) != nil || login.Server != server || login.Token == "" {
		return nil, vault.Invalid.Errorf("the saved login %q is damaged: log in again, or log out", path)
	}
	return &login, nil
}

// Servers lists those that have a login which can be read.
func Servers() (servers []string) {
	path, err := pathFor("")
	if err != nil {
		return nil
	}
	entries, _ := os.ReadDir(filepath.Dir(path))
	for _, entry := range entries {
		var login Login
		if text, err := os.ReadFile(filepath.Join(filepath.Dir(path), entry.Name())); err == nil && json.Unmarshal(text, &login) == nil {
			servers = append(servers, login.Server)
		}
	}
	return servers
}

// Save replaces the server's login, wholly or not at all.
func (l Login) Save() error {
	path, err := pathFor(l.Server)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), "unfinished-") // Its mode is 0600.
	if err != nil {
		return err
	}
	if err = errors.Join(json.NewEncoder(file).Encode(l), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}

// Forget removes the server's login, if there is one.
func Forget(server string) error {
	path, err := pathFor(server)
	if err == nil {
		err = os.Remove(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
