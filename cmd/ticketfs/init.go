package main

import (
	"errors"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/urfave/cli/v2"

	"ticketfs/vault"
)

const defaultZone = "local"

func initCommand() *cli.Command {
	return command{
		name: "init", summary: "make a vault, or add a server to one",
		about: "The vault's folder must be empty or missing. You become its admin, and other OS users cannot read it.\n" +
			"A vault with both --catalog and --store can have several servers, each with a folder made by --join.",
		examples: []string{
			"ticketfs init",
			"ticketfs init --vault /srv/vault --zone lab",
			"ticketfs init --catalog postgres://db.example.org/ticketfs --store s3://data/ticketfs",
			"ticketfs init --catalog postgres://db.example.org/ticketfs --join",
		},
		flags: append([]cli.Flag{
			&cli.StringFlag{Name: "zone", Value: defaultZone, Usage: "the `NAME` of the vault's zone"},
			switchFlag("join", "serve the vault that is already in --catalog"),
		}, setupFlags()...),
		run: initVault,
	}.build()
}

func setupFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "catalog", Usage: "keep the catalog in PostgreSQL, at the `URL` postgres://USER@HOST/DATABASE"},
		&cli.StringFlag{Name: "store", Usage: "keep the contents in S3, at the `URL` s3://BUCKET/PREFIX?endpoint=URL"},
	}
}

func setupOf(in *invocation) vault.Setup {
	return vault.Setup{Catalog: in.String("catalog"), Store: in.String("store")}
}

// quietLog is for making a vault, where the command's own error says all that a warning would.
func quietLog() *logrus.Logger {
	log := logrus.New()
	log.SetLevel(logrus.ErrorLevel)
	return log
}

func initVault(in *invocation) error {
	dir, err := in.folder()
	if err != nil {
		return err
	}
	if in.Bool("join") {
		return joinVault(in, dir)
	}
	if err := vault.Init(dir, in.String("zone"), setupOf(in), quietLog()); err != nil {
		return err
	}
	say("Made a vault at %s. Add a folder with `ticketfs put`, then share it with `ticketfs ticket create`.", dir)
	return in.done(nil, facts{"vault": dir, "zone": in.String("zone")})
}

// initIfMissing waits for another command that is making the same vault.
func initIfMissing(dir string, made func()) (err error) {
	for began := time.Now(); time.Since(began) < 5*time.Second; time.Sleep(20 * time.Millisecond) {
		if err = vault.Check(dir); !errors.Is(err, vault.NotFound) {
			return err
		}
		if err = vault.Init(dir, defaultZone, vault.Setup{}, quietLog()); err == nil {
			made()
		} else if vault.Check(dir) == nil {
			return nil
		}
		if !errors.Is(err, vault.Busy) {
			break
		}
	}
	return err
}

func joinVault(in *invocation, dir string) error {
	if in.IsSet("zone") {
		return vault.Invalid.Errorf("the vault that is joined has its zone already: leave --zone out")
	}
	if err := vault.Join(dir, setupOf(in), quietLog()); err != nil {
		return err
	}
	say("Joined the vault at %s. Start this server with `ticketfs serve`.", dir)
	return in.done(nil, facts{"vault": dir})
}
