package main

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/sirupsen/logrus"

	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// population is a vault of some size. A tenth of its files are in /data/wide, with a byte in each, and the
// rest are empty, in collections of a thousand under /data/deep. One file in ten has a ticket
// and an AVU, whose value it shares with 99 others.
type population struct {
	name, dir string
	files     int
	tickets   []string
}

const (
	filesPerCollection = 1000
	filesPerRun        = 100
)

func (p *population) wide() int { return p.files / 10 }

func (p *population) runs() int { return p.files / 10 / filesPerRun }

// deepFile names the i-th file that is not in the wide collection.
func deepFile(i int) (collection, name string) {
	return fmt.Sprintf("deep/c%04d", i/filesPerCollection), fmt.Sprintf("f%07d", i)
}

// fill goes through package vault, since a mount would take several times as long.
func (p *population) fill(dir string) (err error) {
	if err := vault.Init(dir, "local", vault.Setup{}, logrus.New()); err != nil {
		return err
	}
	v, err := vault.Open(dir, logrus.New())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	admin, err := v.Login(vault.Caller{OSUser: new(uint32(os.Geteuid())), Via: "bench"})
	if err != nil {
		return err
	}
	if err := errors.Join(p.fillWide(admin), p.fillDeep(admin)); err != nil {
		return err
	}
	_, err = admin.Fsck(true, false)
	return err
}

func (p *population) fillWide(admin *vault.View) error {
	wide, err := admin.MakeCollections("/data/wide")
	for i := 0; err == nil && i < p.wide(); i++ {
		var file vault.File
		if file, _, err = admin.Create(wide.ID, fmt.Sprintf("f%07d", i), vault.Spec{Mode: 0o644}); err == nil {
			_, err = file.Write([]byte{'x'}, 0, 0)
			err = errors.Join(err, file.Close())
		}
	}
	return err
}

func (p *population) fillDeep(admin *vault.View) (err error) {
	var parent vault.Attr
	for i := 0; err == nil && i < p.files-p.wide(); i++ {
		collection, name := deepFile(i)
		if i%filesPerCollection == 0 {
			if parent, err = admin.MakeCollections("/data/" + collection); err != nil {
				return err
			}
		}
		var file vault.Attr
		if file, err = admin.Make(parent.ID, name, vault.Spec{Mode: syscall.S_IFREG | 0o644}); err == nil && i%9 == 0 {
			var ticket vault.Ticket
			ticket, err = admin.CreateTicket("/data/"+collection+"/"+name, ticketauth.ReadTicket, "", vault.TermsChange{})
			p.tickets = append(p.tickets, ticket.String)
			err = errors.Join(err, admin.AddAVU(file.ID, vault.AVU{Attribute: "run", Value: fmt.Sprint(i / 9 % p.runs())}))
		}
	}
	return err
}
