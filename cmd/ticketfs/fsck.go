package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/human"
	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
)

func fsckCommand() *cli.Command {
	return command{
		name: "fsck", summary: "check the vault, even while it is in use",
		about:    "It exits with 0 only if the vault is sound, or has been made so.",
		examples: []string{"ticketfs fsck --verify"},
		flags: []cli.Flag{
			switchFlag("verify", "also read every file, and compare its SHA-256 sum"),
			switchFlag("repair", "put right what can be; a file that has lost bytes is cut to those that are left"),
		},
		run: connected(fsck),
	}.build()
}

type fsckJSON struct {
	Sound      bool          `json:"sound"`
	Items      int64         `json:"items"`
	Bytes      int64         `json:"bytes"`
	Verified   int64         `json:"verified"`
	WithoutSum int64         `json:"without_sum"`
	Problems   []problemJSON `json:"problems"`
}

type problemJSON struct {
	Path     string `json:"path"`
	Problem  string `json:"problem"`
	Repaired bool   `json:"repaired"`
}

func fsck(in *invocation, client *remote.Client) error {
	answer, err := remote.Call(client, client.Upkeep.Fsck, &wire.FsckRequest{Verify: in.Bool("verify"), Repair: in.Bool("repair")})
	if err != nil {
		return err
	}
	report := fsckJSON{Items: answer.Items, Bytes: answer.Bytes, Verified: answer.Verified, WithoutSum: answer.WithoutSum, Problems: []problemJSON{}}
	var left int64
	for _, p := range answer.Problems {
		report.Problems = append(report.Problems, problemJSON{Path: string(p.Path), Problem: string(p.Text), Repaired: p.Repaired})
		if !p.Repaired {
			left++
		}
	}
	if report.Sound = left == 0; in.Bool("json") {
		err = printJSON(report)
	} else {
		report.print(in.Bool("verify"))
	}
	if err == nil && left > 0 {
		err = fmt.Errorf("the vault has %s%s", human.Count(left, "problem"), choose(in.Bool("repair"), " that cannot be repaired", ": `ticketfs fsck --repair` mends what it can"))
	}
	return err
}

func (r fsckJSON) print(verified bool) {
	for _, p := range r.Problems {
		fmt.Println(human.OneLine(choose(p.Path == "", "", human.Printable(p.Path)+": ") + p.Problem + choose(p.Repaired, " (repaired)", "")))
	}
	sums := fmt.Sprintf(", %s verified, %s without one yet", human.Count(r.Verified, "sum"), human.Count(r.WithoutSum, "file"))
	if r.Sound {
		fmt.Printf("The vault is sound: %s, %s%s.\n", human.Count(r.Items, "item"), human.Size(r.Bytes), choose(verified, sums, ""))
	}
}
