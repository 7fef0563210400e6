package integration

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
	"ticketfs/internal/promises"
)

func TestPromisedJSONOfEveryCommand(t *testing.T) {
	t.Parallel()
	v := missingVault(t)
	v.Sh(`mkdir mnt folder; echo text >file; echo 'main { writeLine("stdout", "hi"); }' >rule.r`)
	var fields []string
	for _, line := range []string{
		"version", "init", "status", "mkdir /d", "put file /d/f", "get /d/f copy", "ls /d", "avu add /d a b", "avu ls /d", "avu rm /d a b",
		"mv /d/f /d/g", "rm /d/g", "ls /d", "mount mnt", "unmount mnt", "rule rule.r",
		"user add al", "user passwd al --password-stdin", "user grant al issue:sso", "user revoke al issue:sso", "user disable al", "user enable al", "user ls",
		"token issue --user al", "token ls --as al", "token revoke-all al", "zone add branch", "zone rotate-key branch", "zone ls",
		"group add lab", "group join lab al", "group leave lab al", "group ls", "acl set /d al read", "acl inherit /d off", "acl ls /d",
		"ticket create /d --mode write --string a-write-ticket", "ticket set 1 --uses 2", "ticket show 1", "ticket narrow a-write-ticket", "ticket ls",
		"share folder --listen 127.0.0.1:0", "ticket link 1", "ticket rm 1", "audit off", "audit on", "audit ls", "group rm lab", "user rm al",
		"fsck", "backup backup", "restore backup --vault restored", "stop",
	} {
		command, opening := v.Command(strings.Fields(line+" --json")...), "{"
		command.Stdin, command.Env = strings.NewReader("a password"), append(command.Env, "TICKETFS_PASSWORD=a password")
		if slices.Contains(strings.Fields(line), "ls") {
			opening = "["
		}
		answer := rig.Output(t, command)
		if !json.Valid([]byte(answer)) || !strings.HasPrefix(answer, opening) {
			t.Errorf("%s answered %q, want JSON that starts with %s", line, answer, opening)
		}
		fields = append(fields, fieldsIn(line+": ", []byte(answer))...)
	}
	promises.Keep(t, "../internal/promises/json.txt", fields)
}

// fieldsIn returns the path to each field of a JSON value.
func fieldsIn(path string, value json.RawMessage) (fields []string) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	if json.Unmarshal(value, &object) != nil {
		_ = json.Unmarshal(value, &list) // Anything else has no fields.
	}
	for name, inner := range object {
		fields = append(append(fields, path+"."+name), fieldsIn(path+"."+name, inner)...)
	}
	for _, inner := range list {
		fields = append(fields, fieldsIn(path+"[]", inner)...)
	}
	return fields
}
