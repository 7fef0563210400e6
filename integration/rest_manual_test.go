package integration

// These tests follow the iRODS REST API's manual chapter by chapter, and compare whole documents.

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func TestRestItemsAnswerAsTheManualSays(t *testing.T) {
	inBothFormats(t, func(c restClient) {
		c.gets("GET /server", bothWays{
			xmlTop("serverInfo", `><apiVersion>d</apiVersion><currentServerTime>-1</currentServerTime><icatEnabled>ICAT_ENABLED</icatEnabled>
				<initializeDate>TIME</initializeDate><relVersion>rods3.3</relVersion><rodsZone>local</rodsZone><serverBootTime>-1</serverBootTime>`),
			`{"apiVersion": "d", "currentServerTime": -1, "icatEnabled": "ICAT_ENABLED", "initializeDate": -1, "relVersion": "rods3.3",
				"rodsZone": "local", "serverBootTime": -1}`,
		})
		manualOnCollectionsAndFiles(c)
		for route, kind := range map[string]string{"/collection/shared/new/deep": "COLLECTION", "/dataObject/shared/new/deep/f.txt": "DATA_OBJECT"} {
			manualOnMetadata(c, route, kind)
			manualOnPermissions(c, route, kind)
		}
		c.does("DELETE /dataObject/shared/new/deep/f.txt")
		rig.Must(c.t, rig.Lists(c.Root+"/shared/new/deep", "inner")())
		c.does("DELETE /collection/shared/new?force=true")
		c.does("DELETE /collection/shared/new")
		rig.Must(c.t, rig.Lists(c.Root+"/shared", "a.txt", "sub")())
		rig.Must(c.t, rig.Lists(c.Root+aliceBin, "f.txt")())
	})
}

func collectionDocument(parent, name string, children bothWays) bothWays {
	fill := strings.NewReplacer("PARENT", parent, "NAME", name)
	return bothWays{
		xmlTop("collection", ` collectionId="-1">`+children.xml+fill.Replace(`<collectionInheritance>1</collectionInheritance>
			<collectionMapId>0</collectionMapId><collectionName>PARENT/NAME</collectionName><collectionOwnerName>alice</collectionOwnerName>
			<collectionOwnerZone>local</collectionOwnerZone><collectionParentName>PARENT/</collectionParentName><comments/>
			<createdAt>TIME</createdAt><info1/><info2/><modifiedAt>TIME</modifiedAt><objectPath/><specColType>NORMAL</specColType>`)),
		fill.Replace(`{"collectionId": -1, "collectionName": "PARENT/NAME", "objectPath": "", "collectionParentName": "PARENT/",
			"collectionOwnerName": "alice", "collectionOwnerZone": "local", "collectionMapId": "0", "collectionInheritance": "1", "comments": "",
			"info1": "", "info2": "", "createdAt": -1, "modifiedAt": -1, "specColType": "NORMAL", "children": [`) + children.json + "]}",
	}
}

func childDocument(kind, name string, size int) bothWays {
	return bothWays{
		fmt.Sprintf(`<children count="1" lastResult="true" totalRecords="1" id="-1" specColType="NORMAL"><createdAt>TIME</createdAt>
			<dataSize>%d</dataSize><modifiedAt>TIME</modifiedAt><objectType>%s</objectType><ownerName>alice</ownerName><ownerZone>local</ownerZone>
			<parentPath>/shared/new/deep</parentPath><pathOrName>%s</pathOrName><specialObjectPath/></children>`, size, kind, name),
		fmt.Sprintf(`{"dataSize": %d, "objectType": %q, "parentPath": "/shared/new/deep", "pathOrName": %q, "specialObjectPath": "",
			"createdAt": -1, "modifiedAt": -1, "ownerName": "alice", "ownerZone": "local", "id": -1, "specColType": "NORMAL",
			"count": 1, "lastResult": true, "totalRecords": 1}`, size, kind, name),
	}
}

func manualOnCollectionsAndFiles(c restClient) {
	deep := collectionDocument("/shared/new", "deep", bothWays{})
	c.gets("PUT /collection/shared/new/deep", deep)
	c.gets("PUT /collection/shared/new/deep", deep)
	c.gets("PUT /collection/shared/new/deep/inner", collectionDocument("/shared/new/deep", "inner", bothWays{}))

	sum := sha256.Sum256([]byte("hello"))
	checksum := "sha2:" + base64.StdEncoding.EncodeToString(sum[:])
	file := bothWays{
		xmlTop("dataObject", ` collectionId="-1" id="-1"><checksum>`+checksum+`</checksum><collectionName>/shared/new/deep</collectionName>
			<comments/><createdAt>TIME</createdAt><dataMapId>0</dataMapId><dataName>f.txt</dataName><dataOwnerName>alice</dataOwnerName>
			<dataOwnerZone>local</dataOwnerZone><dataPath>/shared/new/deep/f.txt</dataPath><dataReplicationNumber>0</dataReplicationNumber>
			<dataSize>5</dataSize><dataStatus/><dataTypeName>generic</dataTypeName><dataVersion>0</dataVersion><expiry/><objectPath/>
			<replicationStatus>1</replicationStatus><resourceGroupName/><resourceName>WORDS</resourceName><specColType>NORMAL</specColType>
			<updatedAt>TIME</updatedAt>`),
		`{"id": -1, "collectionId": -1, "dataName": "f.txt", "collectionName": "/shared/new/deep", "dataReplicationNumber": 0, "dataVersion": 0,
			"dataTypeName": "generic", "dataSize": 5, "resourceGroupName": "", "resourceName": "WORDS", "dataPath": "/shared/new/deep/f.txt",
			"dataOwnerName": "alice", "dataOwnerZone": "local", "replicationStatus": "1", "dataStatus": "", "checksum": "` + checksum + `",
			"expiry": "", "dataMapId": 0, "comments": "", "createdAt": -1, "updatedAt": -1, "specColType": "NORMAL", "objectPath": ""}`,
	}
	c.exchange("POST /fileContents/shared/new/deep/f.txt", bothWays{formWith("hello"), formWith("hello")}, file)
	rig.Must(c.t, rig.Reads(c.Root+"/shared/new/deep/f.txt", "hello")())
	c.gets("GET /dataObject/shared/new/deep/f.txt", file)
	got := c.Want(http.StatusOK, http.MethodGet, c.api+"/fileContents/shared/new/deep/f.txt", "", c.alice)
	rig.Same(c.t, "the download", got.Header.Get("Content-Type")+" "+got.Body, "application/octet-stream hello")
	rig.Same(c.t, "a range", c.asAlice(http.StatusPartialContent, http.MethodGet, "/fileContents/shared/new/deep/f.txt", "", "Range: bytes=1-2"), "el")

	inner, data := childDocument("COLLECTION", "/shared/new/deep/inner", 0), childDocument("DATA_OBJECT", "f.txt", 5)
	for parameters, children := range map[string]bothWays{
		"":                                   {},
		"?listing=true":                      {inner.xml + data.xml, inner.json + "," + data.json},
		"?listing=true&listType=collections": inner,
		"?listing=true&listType=data":        data,
		"?listing=true&offset=1":             {},
	} {
		c.gets("GET /collection/shared/new/deep"+parameters, collectionDocument("/shared/new", "deep", children))
	}
}

func manualOnMetadata(c restClient, route, kind string) {
	both := bothWays{
		`<?xml version="1.0" encoding="UTF-8" standalone="yes"?>` + xmlTop("metadataOperation", `>
			<metadataEntries> <attribute>length</attribute> <unit>m</unit> <value>3</value> </metadataEntries>
			<metadataEntries> <attribute>length</attribute> <value>long</value> </metadataEntries>`),
		`{"metadataEntries": [{"attribute": "length", "value": "3", "unit": "m"}, {"attribute": "length", "value": "long"}]}`,
	}
	results := func(status, message string) bothWays {
		fill := strings.NewReplacer("STATUS", status, "MESSAGE", message)
		return bothWays{
			fill.Replace(`<collection ` + restSpace + `>
				<ns2:metadataOperationResultEntry resultStatus="STATUS"><attributeString>length</attributeString><message>MESSAGE</message>
					<unit>m</unit><valueString>3</valueString></ns2:metadataOperationResultEntry>
				<ns2:metadataOperationResultEntry resultStatus="STATUS"><attributeString>length</attributeString><message>MESSAGE</message>
					<unit/><valueString>long</valueString></ns2:metadataOperationResultEntry></collection>`),
			fill.Replace(`[{"attributeString": "length", "valueString": "3", "unit": "m", "resultStatus": "STATUS", "message": "MESSAGE"},
				{"attributeString": "length", "valueString": "long", "unit": "", "resultStatus": "STATUS", "message": "MESSAGE"}]`),
		}
	}
	listing := func(entries bothWays) bothWays {
		_, path, _ := strings.Cut(route[1:], "/")
		return bothWays{
			xmlTop("metadataListing", fmt.Sprintf(` objectType=%q>%s<uniqueNameString>%s</uniqueNameString>`, kind, entries.xml, path)),
			fmt.Sprintf(`{"metadataEntries": [%s], "objectType": %q, "uniqueNameString": %q}`, entries.json, kind, path),
		}
	}
	full := listing(bothWays{
		`<metadataEntries count="1" lastResult="false" totalRecords="2"><attribute>length</attribute><unit>m</unit><value>3</value></metadataEntries>
		<metadataEntries count="2" lastResult="true" totalRecords="2"><attribute>length</attribute><unit/><value>long</value></metadataEntries>`,
		`{"attribute": "length", "value": "3", "unit": "m", "count": 1, "lastResult": false, "totalRecords": 2},
		{"attribute": "length", "value": "long", "unit": "", "count": 2, "lastResult": true, "totalRecords": 2}`,
	})
	c.exchange("PUT "+route+"/metadata", both, results("OK", ""))
	c.exchange("PUT "+route+"/metadata", both, results("DUPLICATE_AVU", "WORDS"))
	c.exchange("PUT "+route+"-missing/metadata", both, results("MISSING_METADATA_TARGET", "WORDS"))
	c.gets("GET "+route+"/metadata", full)
	// The manual deletes with either document.
	c.exchange("POST "+route+"/metadata", full, results("OK", ""))
	c.gets("GET "+route+"/metadata", listing(bothWays{}))
	c.exchange("POST "+route+"/metadata", both, results("OK", "WORDS"))
}

func manualOnPermissions(c restClient, route, kind string) {
	listing := func(entries ...[3]string) bothWays {
		var xml string
		var json []string
		for _, e := range entries {
			xml += fmt.Sprintf(`<permissionEntries><filePermissionEnum>%s</filePermissionEnum><userId>-1</userId><userName>%s</userName>
				<userType>%s</userType><userZone>local</userZone></permissionEntries>`, e[0], e[1], e[2])
			json = append(json, fmt.Sprintf(`{"filePermissionEnum": %q, "userId": "-1", "userName": %q, "userType": %q, "userZone": "local"}`, e[0], e[1], e[2]))
		}
		path, inherits := route[1+strings.Index(route[1:], "/"):], kind == "COLLECTION"
		return bothWays{
			xmlTop("permissionListing", fmt.Sprintf(`><absolutePathString>%s</absolutePathString><inheritance>%t</inheritance>
				<objectType>%s</objectType>%s`, path, inherits, kind, xml)),
			fmt.Sprintf(`{"absolutePathString": %q, "inheritance": %t, "objectType": %q, "permissionEntries": [%s]}`, path, inherits, kind, strings.Join(json, ",")),
		}
	}
	admin, alice := [3]string{"OWN", "admin", "RODS_ADMIN"}, [3]string{"OWN", "alice", "RODS_USER"}
	c.does("PUT " + route + "/acl/public")
	c.gets("GET "+route+"/acl", listing(admin, [3]string{"READ", "public", "RODS_GROUP"}, alice))
	c.does("PUT " + route + "/acl/public,local?permission=WRITE&recursive=true")
	c.gets("GET "+route+"/acl", listing(admin, [3]string{"WRITE", "public", "RODS_GROUP"}, alice))
	rig.Has(c.t, c.OK("acl", "ls", "/shared/new/deep/f.txt"), "public")
	c.does("DELETE " + route + "/acl/public?recursive=true")
	c.does("DELETE " + route + "/acl/public,local")
	c.gets("GET "+route+"/acl", listing(admin, alice))
	rig.Lacks(c.t, c.OK("acl", "ls", "/shared/new/deep/f.txt"), "public")
}
