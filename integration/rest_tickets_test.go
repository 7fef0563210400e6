package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

// flatDocument takes names and values in turn.
func flatDocument(top string, fields ...string) bothWays {
	var xml string
	var json []string
	for i := 0; i < len(fields); i += 2 {
		xml += fmt.Sprintf("<%s>%s</%[1]s>", fields[i], fields[i+1])
		json = append(json, fmt.Sprintf("%q: %q", fields[i], fields[i+1]))
	}
	return bothWays{xmlTop(top, ">"+xml), "{" + strings.Join(json, ", ") + "}"}
}

func TestRestTicketsUsersAndGroupsAnswerAsTheManualSays(t *testing.T) {
	inBothFormats(t, func(c restClient) {
		manualOnTickets(c)
		c.gets("PUT /user/alice/temppassword", flatDocument("temporaryPassword", "password", "WORDS", "userName", "alice"))
		c.login = c.admin()
		c.gets("PUT /user/alice/temppassword?admin=true", flatDocument("temporaryPassword", "password", "WORDS", "userName", "alice"))
		manualOnUsers(c)
		manualOnGroups(c)
	})
}

func manualOnTickets(c restClient) {
	const chosen = "111222333444555"
	c.exchange("POST /ticket", flatDocument("ticket", "mode", "write", "object_path", "/shared", "ticket_string", chosen), flatDocument("ticket", "ticket_string", chosen))
	mounted := c.Mount(c.Link(chosen))
	rig.Must(c.t, rig.Reads(mounted+"/a.txt", "alpha")())
	c.upload("/shared/late.txt", "late")
	rig.Eventually(c.t, rig.Reads(mounted+"/late.txt", "late"))
	c.OK("unmount", mounted)

	restrict := func(pairs ...string) {
		for i := 0; i < len(pairs); i += 2 {
			c.exchange("PUT /ticket/"+chosen, flatDocument("ticket", "restriction_type", pairs[i], "restriction_value", pairs[i+1]), bothWays{})
		}
	}
	ticket := func(lists bothWays) bothWays {
		return bothWays{
			`<ticket_id>-1</ticket_id><ticket_string>` + chosen + `</ticket_string><ticket_type>write</ticket_type><object_type>collection</object_type>
				<owner_name>alice</owner_name><owner_zone>local</owner_zone><uses_count>2</uses_count><uses_limit>20</uses_limit>
				<write_file_count>0</write_file_count><write_file_limit>10</write_file_limit><write_byte_count>0</write_byte_count>
				<write_byte_limit>1000</write_byte_limit><expire_time>2097-02-07 14:08:28</expire_time><irods_path>/shared</irods_path>` + lists.xml,
			`{"ticket_id": "-1", "ticket_string": "` + chosen + `", "ticket_type": "write", "object_type": "collection", "owner_name": "alice",
				"owner_zone": "local", "uses_count": 2, "uses_limit": 20, "write_file_count": 0, "write_file_limit": 10, "write_byte_count": 0,
				"write_byte_limit": 1000, "expire_time": "2097-02-07 14:08:28", "irods_path": "/shared", ` + lists.json + "}",
		}
	}
	restrict("add_host", "127.0.0.1", "add_user", "alice", "ADD_GROUP", "public",
		"byte_write_limit", "1000", "file_write_limit", "10", "uses_limit", "20", "expiration", "2097-02-07 14:08:28")
	c.AwaitCounts(chosen, rig.Counts{Uses: 2})
	restricted := ticket(bothWays{
		`<host_restrictions>127.0.0.1</host_restrictions><user_restrictions>alice</user_restrictions><group_restrictions>public</group_restrictions>`,
		`"host_restrictions": ["127.0.0.1"], "user_restrictions": ["alice"], "group_restrictions": ["public"]`,
	})
	c.gets("GET /ticket/"+chosen, bothWays{xmlTop("ticket", ">"+restricted.xml), restricted.json})
	withTicket := c.api + "/collection/shared?ticket=" + chosen
	c.Want(http.StatusUnauthorized, http.MethodGet, withTicket, "")
	c.Want(http.StatusOK, http.MethodGet, withTicket, "", c.alice)

	restrict("remove_host", "127.0.0.1", "remove_user", "alice", "remove_group", "public")
	open := ticket(bothWays{"", `"host_restrictions": [], "user_restrictions": [], "group_restrictions": []`})
	c.gets("GET /listAllTickets", bothWays{xmlTop("tickets", "><ticket>"+open.xml+"</ticket>"), `{"ticket": [` + open.json + `]}`})
	c.Want(http.StatusOK, http.MethodGet, withTicket, "")

	c.does("DELETE /ticket/" + chosen)
	c.Want(http.StatusUnauthorized, http.MethodGet, withTicket, "")
	c.asAlice(http.StatusNotFound, http.MethodGet, "/ticket/"+chosen, "")
	c.gets("GET /listAllTickets", bothWays{xmlTop("tickets", ">"), `{"ticket": []}`})

	c.exchange("POST /ticket", flatDocument("ticket", "mode", "read", "object_path", "/shared/a.txt"), flatDocument("ticket", "ticket_string", "WORDS"))
	c.asAlice(http.StatusNotFound, http.MethodDelete, "/ticket/2", "")
	rig.Has(c.t, c.asAlice(http.StatusOK, http.MethodGet, "/ticket/id:2", ""), `"object_type":"data_object"`, `"expire_time":""`)
}

func manualOnUsers(c restClient) {
	outcome := func(name string, code int) bothWays {
		return bothWays{
			xmlTop("userAddActionResponse", fmt.Sprintf(`><message>WORDS</message><userAddActionResponse>%s</userAddActionResponse>
				<userAddActionResponseNumericCode>%d</userAddActionResponseNumericCode><userName>dan</userName>`, name, code)),
			fmt.Sprintf(`{"userName": "dan", "message": "WORDS", "userAddActionResponse": %q, "userAddActionResponseNumericCode": %d}`, name, code),
		}
	}
	dan := flatDocument("user", "userName", "dan", "tempPassword", "first")
	c.exchange("PUT /user", flatDocument("user", "userName", "dan"), outcome("ATTRIBUTES_MISSING", 6))
	c.exchange("PUT /user", dan, outcome("SUCCESS", 0))
	c.exchange("PUT /user", dan, outcome("USER_NAME_IS_TAKEN", 1))
	for _, c.login = range []string{c.login, rig.Basic("dan", "first")} {
		c.gets("GET /user/dan", bothWays{
			xmlTop("user", `><createTime>TIME</createTime><id>-1</id><modifyTime>TIME</modifyTime><name>dan</name><userType>RODS_USER</userType><zone>local</zone>`),
			`{"name": "dan", "id": "-1", "zone": "local", "userType": "RODS_USER", "createTime": -1, "modifyTime": -1}`,
		})
	}
}

func manualOnGroups(c restClient) {
	done := flatDocument("userGroupCommandResponse", "message", "", "status", "OK", "userGroupCommandStatus", "OK")
	failed := func(why string) bothWays {
		return flatDocument("userGroupCommandResponse", "message", "WORDS", "status", "ERROR", "userGroupCommandStatus", why)
	}
	member := func(user, group string) bothWays {
		return flatDocument("member", "userName", user, "userGroup", group, "zone", "local")
	}
	lab := flatDocument("group", "userGroupName", "lab", "zone", "local")
	c.exchange("PUT /user_group", lab, done)
	c.exchange("PUT /user_group", lab, failed("DUPLICATE_GROUP"))
	c.exchange("PUT /user_group/user", member("dan", "lab"), done)
	c.exchange("PUT /user_group/user", member("dan", "lab"), failed("DUPLICATE_USER"))
	c.exchange("PUT /user_group/user", member("nobody", "lab"), failed("INVALID_USER"))
	c.exchange("PUT /user_group/user", member("dan", "none"), failed("INVALID_GROUP"))
	rig.Same(c.t, "dan's groups", strings.Count(c.OK("group", "ls"), "dan"), 2)
	c.gets("DELETE /user_group/lab/user/dan,local", done)
	rig.Same(c.t, "dan's groups", strings.Count(c.OK("group", "ls"), "dan"), 1)
	c.gets("DELETE /user_group/lab", done)
	c.gets("DELETE /user_group/lab", failed("INVALID_GROUP"))
}

func TestRestAddsNoAVUOfARequestThatPassesALimit(t *testing.T) {
	s := newRestSite(t)
	ticket := s.Ticket("/shared", "--mode", "write", "--max-bytes", "9")
	url := s.api + "/collection/shared/metadata?ticket=" + ticket
	s.Want(http.StatusInsufficientStorage, http.MethodPut, url, `{"metadataEntries": [{"attribute": "a", "value": "b"}, {"attribute": "colour", "value": "red"}]}`)
	s.AwaitCounts(ticket, rig.Counts{})
	s.Want(http.StatusOK, http.MethodPut, url, colourIsRed)
	s.AwaitCounts(ticket, rig.Counts{Bytes: 9})
}
