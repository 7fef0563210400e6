package main

import (
	"cmp"
	"os"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

func passwordStdinFlag() cli.Flag {
	return switchFlag("password-stdin", "read the new password from standard input")
}

func userCommand() *cli.Command {
	return noun("user", "add, list, suspend and remove users",
		command{
			name: "add", args: "NAME", summary: "add a user, with a home at /ZONE/home/NAME",
			about:    "NAME#ZONE is a user of another zone. Without a password, the user can be reached only with --as or through --os-user.",
			examples: []string{"ticketfs user add alice --password-stdin < password.txt", "ticketfs user add ci --os-user runner", "ticketfs user add alice#lab --sso"},
			flags: []cli.Flag{
				passwordStdinFlag(),
				switchFlag("admin", "make the user an admin"),
				valueFlag("os-user", "let the OS user `OSNAME` be this user on a socket, without a password"),
				switchFlag("sso", "make the user of this name in the zone's SSO zone a member, with the password that they have"),
				switchFlag("no-home", "make no home collection"),
			},
			run: addUser,
		},
		command{name: "ls", summary: "list the users", examples: []string{"ticketfs user ls"}, run: connected(listUsers)},
		command{
			name: "rm", args: "NAME", summary: "remove a user",
			about:    "Their tickets, tokens and mounts end, and their files stay.",
			examples: []string{"ticketfs user rm alice"},
			run: connected(func(in *invocation, client *remote.Client) error {
				_, err := remote.Call(client, client.Accounts.RemoveUser, &wire.Name{Name: in.arg(0)})
				return in.done(err, facts{"name": in.arg(0)})
			}),
		},
		command{
			name: "passwd", args: "NAME", summary: "set a user's password",
			about:    "Changing your own needs the old one. Tokens and mounts made with the old one end.",
			examples: []string{"ticketfs user passwd alice", "ticketfs user passwd alice --user alice --password-stdin < new.txt"},
			flags:    []cli.Flag{passwordStdinFlag()},
			run:      setPassword,
		},
		enableCommand("disable", "suspend a user, with their tickets and mounts, and end their tokens", false),
		enableCommand("enable", "end a user's suspension", true),
		grantCommand("grant", "let a user or a group issue tokens of one scope", true),
		grantCommand("revoke", "take a grant away from a user or a group", false),
	)
}

func grantCommand(name, summary string, granted bool) command {
	return command{
		name: name, args: "NAME GRANT", summary: summary, examples: []string{"ticketfs user " + name + " alice#lab issue:sso"},
		about: "GRANT is issue:local, issue:sso, issue:client_local or issue:client_sso. Each zone's group public starts\n" +
			"with issue:local. Tokens that are already issued stay valid.",
		run: connected(func(in *invocation, client *remote.Client) error {
			_, err := remote.Call(client, client.Tokens.SetGrant, &wire.SetGrantRequest{Name: in.arg(0), Grant: in.arg(1), Granted: granted})
			return in.done(err, facts{"name": in.arg(0), "grant": in.arg(1)})
		}),
	}
}

func enableCommand(name, summary string, enabled bool) command {
	return command{
		name: name, args: "NAME", summary: summary, examples: []string{"ticketfs user " + name + " alice"},
		run: connected(func(in *invocation, client *remote.Client) error {
			_, err := remote.Call(client, client.Accounts.SetUserEnabled, &wire.SetUserEnabledRequest{Name: in.arg(0), Enabled: enabled})
			return in.done(err, facts{"name": in.arg(0), "state": name + "d"})
		}),
	}
}

func addUser(in *invocation) (err error) {
	request := &wire.AddUserRequest{Name: in.arg(0), Admin: in.Bool("admin"), NoHome: in.Bool("no-home"), Sso: in.Bool("sso")}
	if in.IsSet("os-user") {
		if request.OsUser, err = findOSUser(in.String("os-user")); err != nil {
			return err
		}
	}
	if in.Bool("password-stdin") {
		if request.Password, err = in.newPassword(); err != nil {
			return err
		}
	}
	return connected(func(in *invocation, client *remote.Client) error {
		added, err := remote.Call(client, client.Accounts.AddUser, request)
		if err != nil {
			return err
		}
		if !added.HasPassword && added.OsUser == nil && isTerminal(os.Stderr) {
			say("%s has no password yet: set one with `ticketfs user passwd %s`.", request.Name, request.Name)
		}
		if in.Bool("json") {
			return printJSON(newUserJSON(added, client))
		}
		return nil
	})(in)
}

// findOSUser also takes a uid, for a user whom this machine's passwd file does not list.
func findOSUser(name string) (*uint32, error) {
	if found, err := user.Lookup(name); err == nil {
		name = found.Uid
	}
	uid, err := strconv.ParseUint(name, 10, 32)
	if err != nil {
		return nil, vault.NotFound.Errorf("there is no OS user %q here: give a name from /etc/passwd, or a uid", name)
	}
	return new(uint32(uid)), nil
}

func setPassword(in *invocation) error {
	t, err := in.target()
	if err != nil {
		return err
	}
	client, err := t.connect()
	if err != nil {
		return err
	}
	defer client.Close()
	request := &wire.SetPasswordRequest{Name: in.arg(0)}
	// An SSO user may name any of their zones. Logging in with a password has given the old one already.
	name, _, _ := strings.Cut(request.Name, "#")
	self, _, _ := strings.Cut(client.Welcome.User, "#")
	if name == self && t.Login.Password == nil && (client.Welcome.User != "admin" || len(t.Login.Token) > 0) {
		request.OldPassword, _ = password("Old password: ") // The vault says so if it needs one.
	}
	if request.NewPassword, err = in.newPassword(); err != nil {
		return err
	}
	_, err = remote.Call(client, client.Accounts.SetPassword, request)
	return in.done(err, facts{"name": request.Name})
}

type userJSON struct {
	Name        string    `json:"name"`
	Zone        string    `json:"zone"`
	Admin       bool      `json:"admin"`
	Disabled    bool      `json:"disabled"`
	HasPassword bool      `json:"has_password"`
	SSOZone     string    `json:"sso_zone,omitempty"`
	Groups      []string  `json:"groups"`
	Grants      []string  `json:"grants"`
	OSUser      *uint32   `json:"os_uid,omitempty"`
	Created     time.Time `json:"created"`
	fullName    string
}

func newUserJSON(u *wire.User, client *remote.Client) userJSON {
	return userJSON{
		Name: u.Name, Zone: u.Zone, Admin: u.Admin, Disabled: u.Disabled, HasPassword: u.HasPassword,
		Groups: orEmpty(u.Groups), Grants: orEmpty(u.Grants), OSUser: u.OsUser, Created: u.Created.AsTime(),
		SSOZone: u.SsoZone, fullName: ticketauth.FullName(u.Name, u.Zone, client.Welcome.Zone),
	}
}

func (u userJSON) cells() []string {
	login := choose(u.SSOZone != "", "SSO by "+u.SSOZone, choose(u.HasPassword, "password", ""))
	if u.OSUser != nil {
		login = strings.TrimPrefix(login+", uid "+strconv.Itoa(int(*u.OSUser)), ", ")
	}
	role := choose(u.Admin, "admin", "user") + choose(u.Disabled, " (disabled)", "")
	return []string{u.fullName, role, cmp.Or(login, "-"), cmp.Or(strings.Join(u.Groups, ","), "-"), cmp.Or(strings.Join(u.Grants, ","), "-")}
}

func listUsers(in *invocation, client *remote.Client) error {
	out := in.list("NAME", "ROLE", "LOGIN", "GROUPS", "GRANTS")
	return out.end(remote.Each(client, client.Accounts.ListUsers, &wire.Empty{}, func(u *wire.User) error { return out.add(newUserJSON(u, client)) }))
}
