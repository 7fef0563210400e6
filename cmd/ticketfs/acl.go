package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

func aclCommand() *cli.Command {
	return noun("acl", "say which users and groups may read, write or own an item",
		command{
			name: "set", args: "PATH NAME none|read|write|own", summary: "give a user or a group exactly one right",
			about:    "Each item has its own ACL, so sharing what is already in a collection takes --recursive.",
			examples: []string{"ticketfs acl set /photos lab read --recursive"},
			flags:    []cli.Flag{switchFlag("recursive", "set it on all that is beneath PATH too", "r")},
			run:      setACL,
		},
		command{name: "ls", args: "PATH", summary: "list an item's ACL", examples: []string{"ticketfs acl ls /photos"}, run: connected(listACL)},
		command{
			name: "inherit", args: "PATH on|off", summary: "say whether a collection's new items get a copy of its ACL",
			examples: []string{"ticketfs acl inherit /inbox off"},
			run: connected(func(in *invocation, client *remote.Client) error {
				state := strings.ToLower(in.arg(1))
				if state != "on" && state != "off" {
					return vault.Invalid.Errorf("%q is neither on nor off", in.arg(1))
				}
				_, err := remote.Call(client, client.Sharing.SetInherit, &wire.SetInheritRequest{Path: []byte(in.arg(0)), On: state == "on"})
				return in.done(err, facts{"path": in.arg(0), "inherit": state})
			}),
		},
	)
}

func setACL(in *invocation) error {
	right, err := ticketauth.ParseRight(in.arg(2))
	if err != nil {
		return vault.Invalid.Errorf("%w", err)
	}
	request := &wire.SetACLRequest{Path: []byte(in.arg(0)), Name: in.arg(1), Right: wire.Right(right), Recursive: in.Bool("recursive")}
	return connected(func(in *invocation, client *remote.Client) error {
		_, err := remote.Call(client, client.Sharing.SetACL, request)
		return in.done(err, facts{"path": in.arg(0), "name": request.Name, "right": right.String()})
	})(in)
}

type aclEntryJSON struct {
	Name  string `json:"name"`
	Zone  string `json:"zone"`
	Type  string `json:"type"`
	Right string `json:"right"`
	// Inherited says whether the collection's new items get this entry. It is absent for other items.
	Inherited *bool `json:"inherit,omitempty"`
	fullName  string
}

func (e aclEntryJSON) cells() []string { return []string{e.fullName, e.Type, e.Right} }

func listACL(in *invocation, client *remote.Client) error {
	acl, err := remote.Call(client, client.Sharing.GetACL, &wire.Path{Path: []byte(in.arg(0))})
	if err != nil {
		return err
	}
	out := in.list("NAME", "TYPE", "RIGHT")
	for i := 0; err == nil && i < len(acl.Entries); i++ {
		e := acl.Entries[i]
		err = out.add(aclEntryJSON{
			Name: e.Name, Zone: e.Zone, fullName: ticketauth.FullName(e.Name, e.Zone, client.Welcome.Zone),
			Type: choose(e.IsGroup, "group", "user"), Right: ticketauth.Right(e.Right).String(), Inherited: acl.Inherit,
		})
	}
	if err = out.end(err); err == nil && acl.Inherit != nil && !in.Bool("json") {
		say("Inheritance is %s.", choose(*acl.Inherit, "on", "off"))
	}
	return err
}
