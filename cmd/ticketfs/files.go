package main

import (
	"fmt"
	"io/fs"
	"strconv"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

func lsCommand() *cli.Command {
	return command{
		name: "ls", args: "[PATH]", summary: "list a collection",
		examples: []string{"ticketfs ls /photos", "ticketfs ls --ticket TICKET --long"},
		flags:    []cli.Flag{switchFlag("long", "show modes, sizes and times", "l")},
		run: connected(func(in *invocation, client *remote.Client) error {
			found, err := remote.Ask(client, client.Paths.Resolve, &wire.Path{Path: []byte(in.arg(0))})
			if err != nil {
				return err
			}
			out, item := in.list(), found.Attr.Decode()
			add := func(entry vault.Entry) error { return out.add(newEntryJSON(entry, in.Bool("long"))) }
			if !item.IsCollection() {
				return out.end(add(vault.Entry{Name: string(found.Name), Attr: item}))
			}
			return out.end(client.ListAll(item.ID, add))
		}),
	}.build()
}

type entryJSON struct {
	Name     string    `json:"name"`
	Type     string    `json:"type"`
	Size     int64     `json:"size"`
	Mode     string    `json:"mode"`
	Modified time.Time `json:"modified"`
	Target   string    `json:"target,omitempty"`
	Right    string    `json:"right"`
	ID       vault.ID  `json:"id"`

	mode uint32
	long bool
}

var itemTypes = map[uint32]struct{ name, letter string }{
	syscall.S_IFDIR: {"collection", "d"}, syscall.S_IFREG: {"data_object", "-"}, syscall.S_IFLNK: {"symlink", "l"},
	syscall.S_IFIFO: {"fifo", "p"}, syscall.S_IFSOCK: {"socket", "s"}, syscall.S_IFCHR: {"device", "c"}, syscall.S_IFBLK: {"device", "b"},
}

func newEntryJSON(e vault.Entry, long bool) entryJSON {
	entry := entryJSON{
		Name: e.Name, Type: itemTypes[e.Mode&syscall.S_IFMT].name, Size: e.Size, Mode: fmt.Sprintf("%04o", e.Mode&0o7777),
		Modified: e.Mtime.UTC(), Target: e.Target, Right: e.Right.String(), ID: e.ID, mode: e.Mode, long: long,
	}
	if e.IsCollection() {
		entry.Size = 0
	}
	return entry
}

func (e entryJSON) cells() []string {
	isCollection := e.mode&syscall.S_IFMT == syscall.S_IFDIR
	name := e.Name + choose(isCollection, "/", "")
	if !e.long {
		return []string{name}
	}
	mode := itemTypes[e.mode&syscall.S_IFMT].letter + fs.FileMode(e.mode).Perm().String()[1:]
	return []string{mode, choose(isCollection, "-", strconv.FormatInt(e.Size, 10)), human.Time(e.Modified), name + choose(e.Target == "", "", " -> "+e.Target)}
}

func mkdirCommand() *cli.Command {
	return command{
		name: "mkdir", args: "PATH", summary: "make a collection, and any that lead to it",
		examples: []string{"ticketfs mkdir /projects/survey/inbox"},
		run: connected(func(in *invocation, client *remote.Client) error {
			_, err := remote.Change(client, client.Paths.MakeCollections, &wire.Path{Path: []byte(in.arg(0))})
			return in.done(err, facts{"path": in.arg(0)})
		}),
	}.build()
}

func rmCommand() *cli.Command {
	return command{
		name: "rm", args: "PATH", summary: "remove a file or a collection, for good",
		about:    "The tickets on whatever is removed end with it.",
		examples: []string{"ticketfs rm /photos/old --recursive"},
		flags:    []cli.Flag{switchFlag("recursive", "remove all that is beneath it too", "r")},
		run: connected(func(in *invocation, client *remote.Client) error {
			_, err := remote.Call(client, client.Paths.Delete, &wire.DeleteRequest{Path: []byte(in.arg(0)), Recursive: in.Bool("recursive")})
			return in.done(err, facts{"path": in.arg(0)})
		}),
	}.build()
}

func mvCommand() *cli.Command {
	return command{
		name: "mv", args: "FROM TO", summary: "rename or move a file or a collection",
		about:    "If TO is a collection, FROM goes inside it. Tickets follow their item.",
		examples: []string{"ticketfs mv /photos/new /photos/2027"},
		run: connected(func(in *invocation, client *remote.Client) error {
			_, err := remote.Call(client, client.Paths.Move, &wire.MoveRequest{From: []byte(in.arg(0)), To: []byte(in.arg(1))})
			return in.done(err, facts{"from": in.arg(0), "to": in.arg(1)})
		}),
	}.build()
}
