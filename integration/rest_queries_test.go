package integration

import (
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"strings"
	"testing"

	"ticketfs/integration/internal/rig"
)

func resultsDocument(columns string, rows ...string) bothWays {
	var xml string
	var inJSON []string
	for _, row := range rows {
		var cells []string
		xml += "<row>"
		for i, value := range strings.Fields(row) {
			name := strings.Fields(columns)[i]
			xml, cells = xml+fmt.Sprintf("<column name=%q>%s</column>", name, value), append(cells, fmt.Sprintf(`{"name": %q, "value": %q}`, name, value))
		}
		xml, inJSON = xml+"</row>", append(inJSON, `{"column": [`+strings.Join(cells, ",")+"]}")
	}
	return bothWays{xmlTop("results", ">"+xml), `{"row": [` + strings.Join(inJSON, ",") + "]}"}
}

func TestRestRunsTheManualsQueriesAndRules(t *testing.T) {
	rig.Need(t, "setfattr")
	inBothFormats(t, func(c restClient) {
		for name, size := range map[string]int{"testfile1.dat": 20, "testfile2.dat": 30, "testfile3.dat": 40, "other.txt": 7, "sub/deeper.dat": 9} {
			c.upload("/shared/"+name, strings.Repeat("x", size))
		}
		manualOnQueries(c)
		manualOnRules(c)
	})
}

func manualOnQueries(c restClient) {
	const (
		xmlWhere = `<condition><column>COLL_NAME</column><operator>EQUAL</operator><value>/shared</value></condition>
			<condition><column>DATA_NAME</column><operator>LIKE</operator><value>%.dat</value></condition>`
		jsonWhere = `"condition": [{"column": "COLL_NAME", "operator": "EQUAL", "value": "/shared"}, {"column": "DATA_NAME", "operator": "LIKE", "value": "%.dat"}]`
	)
	bySize := bothWays{
		xmlTop("query", `><select>RESC_NAME</select><select>COLL_NAME</select><select>DATA_NAME</select><select>DATA_SIZE</select>`+xmlWhere+
			`<order_by><column>DATA_SIZE</column><order_condition>DESC</order_condition></order_by>`),
		`{"select": [{"value": "RESC_NAME"}, {"value": "COLL_NAME"}, {"value": "DATA_NAME"}, {"value": "DATA_SIZE"}], ` + jsonWhere +
			`, "order_by": [{"column": "DATA_SIZE", "order_condition": "DESC"}]}`,
	}
	const columns = "RESC_NAME COLL_NAME DATA_NAME DATA_SIZE"
	c.exchange("POST /genQuery", bySize, resultsDocument(columns, "demoResc /shared testfile3.dat 40", "demoResc /shared testfile2.dat 30", "demoResc /shared testfile1.dat 20"))
	c.exchange("POST /genQuery?count=1", bySize, resultsDocument(columns, "demoResc /shared testfile3.dat 40"))
	c.exchange("POST /genQuery", bothWays{
		xmlTop("query", `><select aggregate_type="SUM">DATA_SIZE</select>`+xmlWhere),
		`{"select": [{"value": "DATA_SIZE", "aggregate_type": "SUM"}], ` + jsonWhere + "}",
	}, resultsDocument("SUM(DATA_SIZE)", "90"))
	c.exchange("POST /genQuery", bothWays{
		xmlTop("query", `><select>COLL_NAME</select><select>DATA_NAME</select>
			<condition><column>COLL_NAME</column><operator>EQUAL</operator><value>/shared</value></condition>
			<condition><column>DATA_NAME</column><operator>IN</operator>
				<value_list><value>testfile1.dat</value><value>testfile2.dat</value></value_list></condition>`),
		`{"select": [{"value": "COLL_NAME"}, {"value": "DATA_NAME"}], "condition": [{"column": "COLL_NAME", "operator": "EQUAL", "value": "/shared"},
			{"column": "DATA_NAME", "operator": "IN", "value_list": {"value": ["testfile1.dat", "testfile2.dat"]}}]}`,
	}, resultsDocument("COLL_NAME DATA_NAME", "/shared testfile1.dat", "/shared testfile2.dat"))

	c.Sh(`setfattr -n user.colour -v red "$1/shared/other.txt"`, c.Root)
	coloured := bothWays{
		xmlTop("query", `><count>5</count><select>data_name</select><condition><column>meta_data_attr_name</column><operator>equal</operator><value>colour</value></condition>`),
		`{"count": 5, "select": [{"value": "data_name"}], "condition": [{"column": "meta_data_attr_name", "operator": "equal", "value": "colour"}]}`,
	}
	c.exchange("POST /genQuery", coloured, resultsDocument("DATA_NAME", "other.txt"))
	c.does("DELETE /dataObject/shared/other.txt?force=true")
	c.exchange("POST /genQuery", coloured, resultsDocument("DATA_NAME"))
}

const checksumRule = `myTestRule {
# Input parameters are:
#  Data object path
  msiSplitPath(*dataObject,*Coll,*File);
  writeLine("stdout", "Collection is *Coll and file is *File");
  msiMakeGenQuery("DATA_CHECKSUM", "DATA_NAME = '*File' AND COLL_NAME = '*Coll'", *GenQInp);
  msiExecGenQuery(*GenQInp, *GenQOut);
  foreach(*GenQOut) {
    msiGetValByKey(*GenQOut, "DATA_CHECKSUM", *chkSumS);
    msiDataObjChksum(*dataObject, *Flags, *chkSum);
    writeLine("stdout", "Saved checksum for file *File is *chkSumS, new checksum is *chkSum");
  }
}
INPUT *dataObject="/test1/home/test1/elsewhere.txt", *Flags="forceChksum=true"
OUTPUT ruleExecOut
`

func ruleOutput(lines ...string) bothWays {
	return bothWays{
		xmlTop("ruleExecResult", `><outputParameterResults><outputParamType>STRING</outputParamType><parameterName>ruleExecOut</parameterName>
			<resultObject>`+strings.Join(lines, "&#xA;")+`&#xA;</resultObject></outputParameterResults><outputParameterResults>
			<outputParamType>STRING</outputParamType><parameterName>ruleExecErrorOut</parameterName><resultObject/></outputParameterResults>`),
		`{"outputParameterResults": [{"parameterName": "ruleExecOut", "outputParamType": "STRING", "resultObject": "` + strings.Join(lines, `\n`) + `\n"},
			{"parameterName": "ruleExecErrorOut", "outputParamType": "STRING", "resultObject": ""}]}`,
	}
}

func manualOnRules(c restClient) {
	hello := "HelloWorld {\n writeLine(\"stdout\", \"Hello, world!\");\n }\n INPUT null\n OUTPUT ruleExecOut\n"
	c.exchange("POST /rule", flatDocument("rule", "ruleAsOriginalText", hello, "ruleProcessingType", "INTERNAL"), ruleOutput("Hello, world!"))

	sum := fromJSON[struct{ Checksum string }](c.t, c.asAlice(http.StatusOK, http.MethodGet, "/dataObject/shared/a.txt", "")).Checksum
	text, err := json.Marshal(strings.ReplaceAll(checksumRule, "\n", "\r\n"))
	rig.Must(c.t, err)
	c.exchange("POST /rule", bothWays{
		xmlTop("rule", `><irodsRuleInputParameters><name>*dataObject</name><value>"/shared/a.txt"</value></irodsRuleInputParameters>
			<ruleAsOriginalText>`+html.EscapeString(checksumRule)+`</ruleAsOriginalText><ruleProcessingType>INTERNAL</ruleProcessingType>`),
		`{"ruleProcessingType": "INTERNAL", "ruleAsOriginalText": ` + string(text) + `,
			"irodsRuleInputParameters": [{"name": "*dataObject", "value": "\"/shared/a.txt\""}]}`,
	}, ruleOutput("Collection is /shared and file is a.txt", "Saved checksum for file a.txt is "+sum+", new checksum is "+sum))
}
