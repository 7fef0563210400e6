package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"

	"golang.org/x/term"

	"ticketfs/internal/human"
	"ticketfs/vault"
)

// password returns the caller's own, from the environment or the terminal.
func password(prompt string) ([]byte, error) {
	if given := os.Getenv("TICKETFS_PASSWORD"); given != "" {
		return []byte(given), nil
	}
	return askSecret(prompt, "set TICKETFS_PASSWORD")
}

// newPassword returns one to be set, from standard input or the terminal.
func (in *invocation) newPassword() ([]byte, error) {
	if in.Bool("password-stdin") {
		line, err := human.ReadSecret(os.Stdin)
		if err != nil {
			return nil, vault.Invalid.Errorf("standard input should hold one password, but %w", err)
		}
		// Windows' `echo secret > file` leaves a space, which would lock the user out.
		if strings.TrimSpace(line) != line {
			return nil, vault.Invalid.Errorf("the password on standard input starts or ends with a space: remove it, or type the password on a terminal")
		}
		return []byte(line), nil
	}
	const instead = "add --password-stdin"
	first, err := askSecret("New password: ", instead)
	if err != nil {
		return nil, err
	}
	second, err := askSecret("The same again: ", instead)
	if err == nil && !bytes.Equal(first, second) {
		err = vault.Invalid.Errorf("the two passwords differ, so nothing was changed")
	}
	return first, err
}

func askSecret(prompt, instead string) ([]byte, error) {
	terminal, err := os.OpenFile("/dev/tty", os.O_RDWR, 0)
	if err != nil {
		return nil, vault.Invalid.Errorf("a password is needed, and there is no terminal to ask on: %s", instead)
	}
	defer terminal.Close()
	fd := int(terminal.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return nil, err
	}
	// Ctrl-C must not leave the terminal without its echo.
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt)
	defer signal.Stop(interrupted)
	type answer struct {
		secret []byte
		err    error
	}
	answered := make(chan answer, 1)
	fmt.Fprint(terminal, prompt)
	defer fmt.Fprintln(terminal)
	go func() {
		secret, err := term.ReadPassword(fd)
		answered <- answer{secret, err}
	}()
	select {
	case a := <-answered:
		return a.secret, a.err
	case <-interrupted:
		return nil, errors.Join(errors.New("interrupted"), term.Restore(fd, state))
	}
}
