package rest

import (
	_ "embed" // For the OpenAPI file.
	"time"
)

type serverInfo struct {
	APIVersion string `json:"apiVersion" xml:"apiVersion"`
	// Now is in milliseconds since 1970, and Booted in seconds.
	Now         int64   `json:"currentServerTime" xml:"currentServerTime"`
	Catalog     string  `json:"icatEnabled" xml:"icatEnabled"`
	Initialized instant `json:"initializeDate" xml:"initializeDate"`
	Release     string  `json:"relVersion" xml:"relVersion"`
	Zone        string  `json:"rodsZone" xml:"rodsZone"`
	Booted      int64   `json:"serverBootTime" xml:"serverBootTime"`
}

func (serverInfo) root() string { return "serverInfo" }

// showServer gives the versions of the iRODS whose manual this API follows, since clients compare them.
func (r *request) showServer() (serverInfo, error) {
	return serverInfo{
		APIVersion: "d", Release: "rods3.3", Catalog: "ICAT_ENABLED", Zone: r.Who.Zone,
		Now: time.Now().UnixMilli(), Initialized: instantOf(r.server.started), Booted: r.server.started.Unix(),
	}, nil
}

//go:embed openapi.json
var openAPI []byte

func (r *request) sendOpenAPI() error {
	r.W.Header().Set("Content-Type", string(inJSON))
	_, _ = r.Write(openAPI) // The client may have gone.
	return nil
}
