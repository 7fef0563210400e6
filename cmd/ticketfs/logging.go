package main

import (
	"github.com/urfave/cli/v2"

	"ticketfs/internal/logs"
)

func logFlags() []cli.Flag {
	return []cli.Flag{
		valueFlag("log-format", "log in `FORMAT`: text or json [$TICKETFS_LOG_FORMAT]"),
		valueFlag("log-level", "log from `LEVEL` up: debug, info, warning or error [$TICKETFS_LOG_LEVEL]"),
	}
}

func (in *invocation) logStyle() logs.Style {
	return logs.Style{Format: in.setting("log-format"), Level: in.setting("log-level")}
}
