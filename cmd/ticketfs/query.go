package main

import (
	"encoding/json"

	"github.com/urfave/cli/v2"

	"ticketfs/internal/remote"
	"ticketfs/internal/wire"
)

func queryCommand() *cli.Command {
	return command{
		name: "query", args: "[QUERY]", summary: "find items by name, size, AVU and more",
		about: "A query is `select COLUMNS [where CONDITIONS] [order by COLUMNS] [limit ROWS]`, with iRODS's names for columns.\n" +
			"It finds only what you may see, and 1000 rows unless it says otherwise.",
		examples: []string{
			`ticketfs query "select DATA_NAME, DATA_SIZE where COLL_NAME = '/runs' and DATA_NAME like '%.dat' order by DATA_SIZE desc"`,
			`ticketfs query "select COLL_NAME, DATA_NAME where META_DATA_ATTR_NAME = 'depth' and META_DATA_ATTR_VALUE n> 20"`,
			`ticketfs query "select DATA_OWNER_NAME, sum(DATA_SIZE)"`,
		},
		flags: []cli.Flag{valueFlag("file", "read the query from `FILE`, or from stdin for -")},
		run:   runQuery,
	}.build()
}

func runQuery(in *invocation) (err error) {
	text := []byte(in.arg(0))
	if in.IsSet("file") == (len(text) > 0) {
		return usageError(in.Command.HelpName, "give either a QUERY or --file")
	}
	if in.IsSet("file") {
		if text, err = readText(in.String("file")); err != nil {
			return err
		}
	}
	return connected(func(in *invocation, client *remote.Client) error {
		result, err := remote.Ask(client, client.Search.Query, &wire.QueryRequest{Text: text})
		out := in.list(result.GetColumns()...)
		for i := 0; err == nil && i < len(result.Rows); i++ {
			err = out.add(queryRow{result.Columns, result.Rows[i].Values})
		}
		if err = out.end(err); err == nil && result.More {
			say("There are more rows than these %d: end the query with a higher `limit ROWS`.", len(result.Rows))
		}
		return err
	})(in)
}

type queryRow struct {
	columns []string
	values  [][]byte
}

func (r queryRow) cells() []string {
	cells := make([]string, len(r.values))
	for i, value := range r.values {
		cells[i] = string(value)
	}
	return cells
}

func (r queryRow) MarshalJSON() ([]byte, error) {
	named := facts{}
	for i := range min(len(r.columns), len(r.values)) {
		named[r.columns[i]] = string(r.values[i])
	}
	return json.Marshal(named)
}
