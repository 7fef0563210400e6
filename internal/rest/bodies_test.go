package rest

import (
	"fmt"
	"strings"
	"testing"
)

func TestNoPartOfABodyIsPassedOver(t *testing.T) {
	for body, want := range map[string]string{
		`<query><select aggregate="SUM">DATA_SIZE</select></query>`:                               `unknown attribute "aggregate"`,
		`<query><condition><value>a</value><value>b</value></condition></query>`:                  `"value" is given twice`,
		`{"condition": [{"value": "a", "value": "b"}]}`:                                           "given twice",
		`<query xmlns="urn:any"><select aggregate_type="SUM">DATA_SIZE</select></query>`:          "<nil>",
		`<q><condition><value_list><value>a</value><value>b</value></value_list></condition></q>`: "<nil>",
	} {
		decode := decodeXML[genQuery]
		if body[0] == '{' {
			decode = decodeJSON[genQuery]
		}
		if got := fmt.Sprint(decode([]byte(body), new(genQuery))); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", body, got, want)
		}
	}
}
