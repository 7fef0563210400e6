package main

// serve takes each of its flags from the command line, or else the environment, or else its file.

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/urfave/cli/v2"

	"ticketfs/vault"
)

// pathSettings start at the file's own folder, if they are relative.
var pathSettings = []string{"vault", "socket", "tls-cert", "tls-key"}

func variableOf(flag string) string {
	return "TICKETFS_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// fillSettings sets those of the flags that the command line has left out.
func (in *invocation) fillSettings(flags []cli.Flag) error {
	file := in.setting("config")
	saved, err := readSettings(file, flags)
	if err != nil {
		return vault.Invalid.Errorf("the settings in %q: %w", file, err)
	}
	for _, flag := range flags {
		name := flag.Names()[0]
		values, source := saved[name], fmt.Sprintf("%s in %q", name, file)
		if text := strings.TrimSpace(os.Getenv(variableOf(name))); text != "" {
			values, source = []string{text}, variableOf(name)
		}
		if in.IsSet(name) {
			continue
		}
		for _, value := range values {
			if err := in.setFlag(flag, value); err != nil {
				return vault.Invalid.Errorf("%s: %w", source, err)
			}
		}
	}
	return nil
}

func (in *invocation) setFlag(flag cli.Flag, value string) error {
	if _, isSwitch := flag.(*cli.BoolFlag); !isSwitch {
		return in.Set(flag.Names()[0], value)
	}
	switch strings.ToLower(value) {
	case "true", "yes", "on", "1":
		return in.Set(flag.Names()[0], "true")
	case "false", "no", "off", "0":
		return nil
	}
	return fmt.Errorf("write true or false, not %q", value)
}

// readSettings reads a TOML file whose keys are the names of flags.
func readSettings(path string, flags []cli.Flag) (map[string][]string, error) {
	if path == "" {
		return nil, nil
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	var document map[string]toml.Primitive
	layout, err := toml.Decode(string(text), &document)
	if syntax, is := errors.AsType[toml.ParseError](err); is {
		return nil, fmt.Errorf(`line %d is not like name = "value": %s`, syntax.Position.Line, syntax.Message)
	} else if err != nil {
		return nil, err
	}
	settings := map[string][]string{}
	for key, value := range document {
		name := strings.ToLower(strings.ReplaceAll(key, "_", "-"))
		i := slices.IndexFunc(flags, func(flag cli.Flag) bool { return flag.Names()[0] == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no setting %q: they are `vault` and the flags of `ticketfs serve`, in no [table]", key)
		}
		values, err := settingValues(&layout, value)
		if _, twice := settings[name]; err != nil || twice || (len(values) > 1 && !isRepeatable(flags[i])) {
			return nil, fmt.Errorf("%s takes %s, given once", key, choose(isRepeatable(flags[i]), "a list of texts", "one value"))
		}
		if slices.Contains(pathSettings, name) && len(values) == 1 {
			if values[0], err = pathFrom(filepath.Dir(path), values[0]); err != nil {
				return nil, err
			}
		}
		settings[name] = values
	}
	return settings, nil
}

// settingValues gives a value as it would be typed after its flag. An empty text is no value.
func settingValues(layout *toml.MetaData, value toml.Primitive) (values []string, err error) {
	var (
		text   string
		on     bool
		number int64
	)
	switch {
	case layout.PrimitiveDecode(value, &text) == nil:
		values = []string{text}
	case layout.PrimitiveDecode(value, &on) == nil:
		values = []string{strconv.FormatBool(on)}
	case layout.PrimitiveDecode(value, &number) == nil:
		values = []string{strconv.FormatInt(number, 10)}
	default:
		err = layout.PrimitiveDecode(value, &values)
	}
	return slices.DeleteFunc(values, func(v string) bool { return strings.TrimSpace(v) == "" }), err
}
