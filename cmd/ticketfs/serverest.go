package main

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/internal/rest"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

// restFlags are those flags of serve that are about the REST API.
func restFlags() []cli.Flag {
	return []cli.Flag{
		switchFlag("cors", "let other sites' pages use the REST API (any flag below implies it)"),
		listFlag("cors-origin", "let only pages from `ORIGIN` do so"),
		listFlag("cors-method", "let them use only `METHOD` (default: GET, POST, DELETE and PUT)"),
		switchFlag("cors-credentials", "let them use a login that the browser remembers"),
		valueFlag("pam-helper", "check PAM*USER logins with `COMMAND`, such as 'pamtester ticketfs "+rest.UserPlaceholder+" authenticate'"),
		switchFlag("pam-by-default", "check REST logins that way unless they say STANDARD*USER"),
		valueFlag("keep-trash", "from now on, empty the trash of what has lain there for `TIME` (at first: 30d)"),
	}
}

func restOptions(in *invocation) (options *wire.RestOptions, err error) {
	options = &wire.RestOptions{PamByDefault: in.Bool("pam-by-default")}
	if in.Bool("cors") || slices.ContainsFunc([]string{"cors-origin", "cors-method", "cors-credentials"}, in.IsSet) {
		cors, err := rest.ParseCORS(in.StringSlice("cors-origin"), in.StringSlice("cors-method"), in.Bool("cors-credentials"))
		if err != nil {
			return nil, err
		}
		options.CorsOrigins, options.CorsMethods, options.CorsCredentials = cors.Origins, cors.Methods, cors.Credentials
	}
	if in.IsSet("keep-trash") {
		age, _ := human.ParseSpan(in.String("keep-trash"))
		if options.TrashNanoseconds = int64(age); age <= 0 {
			return nil, vault.Invalid.Errorf("--keep-trash: %q is not a length of time such as 12h or 30d", in.String("keep-trash"))
		}
	}
	helper := strings.Fields(in.String("pam-helper"))
	if len(helper) == 0 {
		if options.PamByDefault {
			return nil, usageError("ticketfs serve", "--pam-by-default needs a --pam-helper")
		}
		return options, nil
	}
	// The daemon, which runs it, has a PATH and a working directory of its own.
	if helper[0], err = exec.LookPath(helper[0]); err != nil {
		return nil, vault.Invalid.Errorf("--pam-helper: %w", err)
	}
	helper[0], err = filepath.Abs(helper[0])
	options.PamHelper = helper
	return options, err
}
