package query

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"ticketfs/internal/testvault"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

func avu(attribute, value string) vault.AVU { return vault.AVU{Attribute: attribute, Value: value} }

// ask returns the rows as "a,b | c,d".
func ask(t *testing.T, view *vault.View, text string) string {
	t.Helper()
	q, err := Parse(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return rowsOf(t, view, q)
}

func rowsOf(t *testing.T, view *vault.View, q Query) string {
	t.Helper()
	result, err := Run(t.Context(), view, q)
	if err != nil {
		t.Fatalf("%+v: %v", q, err)
	}
	var rows []string
	for _, row := range result.Rows {
		rows = append(rows, strings.Join(row, ","))
	}
	if result.More {
		rows = append(rows, "...")
	}
	return strings.Join(rows, " | ")
}

func expect(t *testing.T, view *vault.View, answers map[string]string) {
	t.Helper()
	for text, want := range answers {
		if got := ask(t, view, text); got != want {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestTheManualsQueries(t *testing.T) {
	t.Parallel()
	v := testvault.New(t, "rods")
	for name, size := range map[string]int{
		"testfile1.dat": 20, "testfile2.dat": 30, "testfile3.dat": 40, "notes.txt": 5,
		"dir/GenQueryTestDirectory/testfile1.dat": 1, "dir/GenQueryTestDirectory/testfile2.dat": 2, "dir/GenQueryTestDirectory/testfile3.dat": 3,
	} {
		v.Put("/tempZone/home/rods/"+name, strings.Repeat("x", size))
	}
	const home, dir = "demoResc,/tempZone/home/rods,", "/tempZone/home/rods/dir/GenQueryTestDirectory"
	expect(t, v.As("rods"), map[string]string{
		"select RESC_NAME, COLL_NAME, DATA_NAME, DATA_SIZE\nwhere COLL_NAME = '/tempZone/home/rods' and DATA_NAME like '%.dat'\norder by DATA_SIZE DESC": home +
			"testfile3.dat,40 | " + home + "testfile2.dat,30 | " + home + "testfile1.dat,20",
		"select SUM(DATA_SIZE)\nwhere COLL_NAME = '/tempZone/home/rods' and DATA_NAME like '%.dat'":                         "90",
		"select COLL_NAME, DATA_NAME\nwhere COLL_NAME = '" + dir + "' and DATA_NAME in\n('testfile1.dat', 'testfile2.dat')": dir + ",testfile1.dat | " + dir + ",testfile2.dat",
	})

	result, err := Run(t.Context(), v.As("rods"), Query{
		Select: []Field{{Column: "data_size", Aggregate: "sum"}, {Column: "Resc_Name", Aggregate: "FIELD"}},
		Where:  []Condition{{"COLL_NAME", "equal", []string{"/tempZone/home/rods/"}}, {"DATA_SIZE", "between", []string{"'20' '30'"}}},
	})
	if got := fmt.Sprint(result, err); got != "{[SUM(DATA_SIZE) RESC_NAME] [[50 demoResc]] false} <nil>" {
		t.Errorf("a query as the REST API spells it: got %s", got)
	}
}

func newSurvey(t *testing.T) *testvault.Vault {
	t.Parallel()
	v := testvault.New(t, "alice")
	v.Put("/sea/a.dat", "123456789", vault.AVU{Attribute: "depth", Value: "9", Unit: "m"}, avu("ship", "Ada"), avu("ship", "Bea"))
	v.Put("/sea/b.dat", "0123456789", avu("depth", "10.0"), avu("ship", "Bea"))
	v.Put("/sea/deep/c_1.txt", strings.Repeat("x", 100), avu("depth", "unknown"))
	v.Put("/seal/O'Brien 100%.txt", "")
	v.Describe("/sea", avu("year", "2030"))
	return v
}

func TestOperators(t *testing.T) {
	v := newSurvey(t)
	for condition, want := range map[string]string{
		"DATA_SIZE = 9":                                   "9",
		"DATA_SIZE <> '9'":                                "0 | 10 | 100",
		"DATA_SIZE < '10'":                                "0 | 9",
		"DATA_SIZE <= 10":                                 "0 | 9 | 10",
		"DATA_SIZE > 9.5":                                 "10 | 100",
		"DATA_SIZE >= 1e2":                                "100",
		"DATA_SIZE between 9 and 10":                      "9 | 10",
		"DATA_SIZE not between '9' '10'":                  "0 | 100",
		"DATA_SIZE in (9, '09', 100)":                     "9 | 100",
		"DATA_SIZE not in (9, 100)":                       "0 | 10",
		"DATA_NAME like '_.dat'":                          "9 | 10",
		"DATA_NAME like '%\\_%'":                          "100",
		"DATA_NAME like '%\\%.txt'":                       "0",
		"DATA_NAME not like '%.dat'":                      "0 | 100",
		"DATA_NAME like 'A%'":                             "",
		"DATA_NAME = 'O''Brien 100%.txt'":                 "0",
		"DATA_NAME = 'O'Brien 100%.txt'":                  "0",
		"DATA_NAME between 'a' and 'c'":                   "9 | 10",
		"COLL_NAME like '/sea%'":                          "0 | 9 | 10 | 100",
		"COLL_NAME like '/sea/%'":                         "100",
		"COLL_PARENT_NAME = '/'":                          "0 | 9 | 10",
		"META_DATA_ATTR_VALUE < '9'":                      "10",
		"META_DATA_ATTR_VALUE n< 10":                      "9",
		"META_DATA_ATTR_VALUE n= 10":                      "10",
		"META_DATA_ATTR_VALUE numeric_not_equal 10":       "9",
		"META_DATA_ATTR_VALUE n>= 9":                      "9 | 10",
		"META_DATA_ATTR_UNITS = 'm'":                      "9",
		"META_COLL_ATTR_NAME = 'year'":                    "9 | 10",
		"DATA_MODIFY_TIME > '2001-01-01' and DATA_SIZE=0": "0",
		"DATA_CREATE_TIME < '2001-01-01 12:00:00'":        "",

		"META_DATA_ATTR_VALUE = '9' and META_DATA_ATTR_NAME = 'depth' and META_DATA_ATTR_VALUE = 'Bea' and META_DATA_ATTR_NAME = 'ship'": "9",
		"META_DATA_ATTR_NAME = 'depth' and META_DATA_ATTR_NAME = 'ship' and META_DATA_ATTR_VALUE = '9' and META_DATA_ATTR_VALUE = 'Bea'": "9",
		"META_DATA_ATTR_NAME = 'depth' and META_DATA_ATTR_VALUE = 'Bea'":                                                                 "",
		"META_DATA_ATTR_NAME = 'depth' and META_DATA_ATTR_NAME = 'ship' and META_DATA_ATTR_VALUE = 'Bea'":                                "9 | 10",
		"META_DATA_ATTR_NAME = 'ship' and META_DATA_ATTR_VALUE = 'Ada' and META_DATA_ATTR_NAME = 'ship' and META_DATA_ATTR_VALUE='Bea'":  "9",
	} {
		expect(t, v.Admin, map[string]string{"select DATA_SIZE where " + condition: want})
	}
}

func TestAggregatesOrderAndCount(t *testing.T) {
	expect(t, newSurvey(t).Admin, map[string]string{
		"select count(DATA_ID), sum(DATA_SIZE), min(DATA_SIZE), max(DATA_SIZE), avg(DATA_SIZE), max(DATA_NAME)": "4,119,0,100,29.75,c_1.txt",
		"select count(DATA_ID), sum(DATA_SIZE), min(DATA_NAME) where COLL_NAME = '/nowhere'":                    "0,,",

		"select COLL_NAME, count(DATA_ID) where COLL_NAME = '/nowhere'":         "",
		"select COLL_NAME, sum(DATA_SIZE) order by DATA_SIZE desc":              "/sea/deep,100 | /sea,19 | /seal,0",
		"select COLL_NAME, count(DATA_ID) order by count(DATA_ID) desc limit 2": "/sea,2 | /sea/deep,1 | ...",
		"select avg(META_DATA_ATTR_VALUE) where META_DATA_ATTR_NAME = 'depth'":  "9.5",
		"select META_DATA_ATTR_VALUE where META_DATA_ATTR_NAME = 'ship'":        "Ada | Bea",
		"select COLL_NAME order by DATA_SIZE desc":                              "/sea/deep | /sea | /seal",
		"select DATA_SIZE order by DATA_SIZE limit 1":                           "0 | ...",
		"select DATA_SIZE limit 4;":                                             "0 | 9 | 10 | 100",
		"select DATA_SIZE limit 2":                                              "9 | 10 | ...",
	})
}

func TestEveryColumn(t *testing.T) {
	v := newSurvey(t)
	v.Must(v.Admin.AddGroup("crew"))
	v.Must(v.Admin.SetMember("crew", "alice", true))
	v.Must(v.Admin.SetACL("/sea", "crew", ticketauth.Write, false))
	v.Must(v.Admin.SetACL("/sea/a.dat", "alice", ticketauth.Read, false))
	for _, item := range []string{"/sea", "/sea/a.dat"} {
		_, err := v.Admin.SetAttr(v.ID(item), vault.AttrChange{Mtime: new(time.Unix(1500000000, 0))})
		v.Must(err)
	}
	adding := func(name string) vault.ListChange { return vault.ListChange{Add: []string{name}} }
	ticket, err := v.Admin.CreateTicket("/sea", ticketauth.WriteTicket, "open-sesame", vault.TermsChange{
		Uses: new(int64(3)), Files: new(int64(4)), Bytes: new(int64(5)), Expires: new(time.Unix(4000000000, 0)),
		Hosts: adding("192.0.2.1"), Users: adding("alice"), Groups: adding("crew"),
	})
	v.Must(err)
	sea, err := v.Admin.Resolve("/sea")
	v.Must(err)
	file, err := v.Admin.Resolve("/sea/a.dat")
	v.Must(err)
	crew, alice := ask(t, v.Admin, "select USER_ID where USER_NAME = 'crew'"), ask(t, v.Admin, "select USER_ID where USER_NAME = 'alice'")
	const inSea, isA = " where COLL_NAME = '/sea'", " where DATA_NAME = 'a.dat'"

	answers := map[string]string{
		"select RESC_NAME, ZONE_NAME": "demoResc,tempZone",
		"select COLL_PARENT_NAME, COLL_OWNER_NAME, COLL_OWNER_ZONE, COLL_INHERITANCE, COLL_MODIFY_TIME" + inSea: "/,admin,tempZone,1,01500000000",
		"select DATA_SIZE, DATA_OWNER_NAME, DATA_OWNER_ZONE, DATA_MODIFY_TIME" + isA:                            "9,admin,tempZone,01500000000",

		"select COLL_ID, COLL_CREATE_TIME" + inSea:             fmt.Sprintf("%d,0%d", sea.ID, sea.Born.Unix()),
		"select DATA_ID, DATA_COLL_ID, DATA_CREATE_TIME" + isA: fmt.Sprintf("%d,%d,0%d", file.ID, sea.ID, file.Born.Unix()),
		"select DATA_CHECKSUM" + isA:                           "sha2:FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU=",

		"select META_COLL_ATTR_NAME, META_COLL_ATTR_VALUE, META_COLL_ATTR_UNITS":       "year,2030,",
		"select META_DATA_ATTR_NAME, META_DATA_ATTR_VALUE, META_DATA_ATTR_UNITS" + isA: "depth,9,m | ship,Ada, | ship,Bea,",

		"select USER_NAME, COLL_ACCESS_NAME" + inSea:                         "admin,own | crew,modify object",
		"select USER_NAME, DATA_ACCESS_NAME" + isA:                           "admin,own | alice,read object",
		"select COLL_NAME where COLL_ACCESS_USER_ID = " + crew:               "/sea",
		"select DATA_NAME where DATA_ACCESS_USER_ID = " + alice:              "a.dat",
		"select USER_NAME, USER_TYPE, USER_ZONE where USER_NAME like '%r%'":  "crew,rodsgroup,tempZone",
		"select USER_NAME, USER_TYPE where USER_GROUP_NAME = 'public'":       "admin,rodsadmin | alice,rodsuser",
		"select COLL_NAME, TICKET_STRING, USER_NAME":                         "/sea,open-sesame,admin",
		"select TICKET_ID, TICKET_OBJECT_ID, TICKET_CREATE_TIME":             fmt.Sprintf("%d,%d,0%d", ticket.ID, sea.ID, ticket.Issued.Unix()),
		"select TICKET_TYPE, TICKET_OBJECT_TYPE, TICKET_IRODS_PATH":          "write,collection,/sea",
		"select TICKET_OWNER_NAME, TICKET_OWNER_ZONE, TICKET_EXPIRE_TIME":    "admin,tempZone,04000000000",
		"select TICKET_USES_COUNT, TICKET_USES_LIMIT, TICKET_EXPIRY":         "0,3,04000000000",
		"select TICKET_WRITE_FILE_COUNT, TICKET_WRITE_FILE_LIMIT":            "0,4",
		"select TICKET_WRITE_BYTE_COUNT, TICKET_WRITE_BYTE_LIMIT":            "0,5",
		"select TICKET_HOST_RESTRICTIONS, TICKET_ALLOWED_HOST":               "192.0.2.1,192.0.2.1",
		"select TICKET_USER_RESTRICTIONS, TICKET_GROUP_RESTRICTIONS limit 1": "alice,crew",
	}
	expect(t, v.Admin, answers)
	for name := range columns {
		if !strings.Contains(fmt.Sprint(answers), name) {
			t.Errorf("%s is not tested", name)
		}
	}
}

func TestAnItemsZoneIsTheOneThatItIsUnder(t *testing.T) {
	t.Parallel()
	v := testvault.New(t)
	v.Must(v.Admin.AddZone("lab", ""))
	for _, path := range []string{"/lab/home/a", "/tempZone/b", "/runs/lab/c"} {
		v.Put(path, "")
	}
	expect(t, v.Admin, map[string]string{
		"select DATA_NAME, ZONE_NAME":              "a,lab | b,tempZone | c,tempZone",
		"select DATA_NAME where ZONE_NAME = 'lab'": "a",
		"select ZONE_NAME":                         "tempZone",
	})
}

func TestEachNameOfAFileIsARowAndOtherKindsAreNone(t *testing.T) {
	v := newSurvey(t)
	_, err := v.Admin.Link(v.ID("/sea/a.dat"), v.ID("/seal"), "again")
	v.Must(err)
	link, err := v.Admin.Make(v.ID("/seal"), "link", vault.Spec{Mode: syscall.S_IFLNK, Target: "again"})
	v.Must(errors.Join(err, v.Admin.AddAVU(link.ID, avu("ship", "Ada"))))
	expect(t, v.Admin, map[string]string{
		"select COLL_NAME, DATA_NAME where META_DATA_ATTR_VALUE = 'Ada'": "/sea,a.dat | /seal,again",
		"select count(DATA_ID) where COLL_NAME = '/seal'":                "2",
	})
}

var badQueries = map[string]string{
	"":                                    `ends where it needs "select"`,
	"select":                              "needs a column",
	"select DATA_COLOUR":                  `no column "DATA_COLOUR"`,
	"select DATA_NAME where COLOUR = 'x'": `no column "COLOUR"`,
	"select DATA_NAME order by COLOUR":    `no column "COLOUR"`,
	"select median(DATA_SIZE)":            `no aggregate "MEDIAN"`,
	"select DATA_NAME where DATA_NAME near 'x'":          `no operator "NEAR"`,
	"select DATA_NAME where DATA_NAME = 'x":              "no closing quote",
	"select DATA_NAME where DATA_NAME = x":               "a value in 'quotes'",
	"select DATA_NAME where DATA_NAME in ()":             "a value in 'quotes'",
	"select DATA_NAME where DATA_SIZE > 'big'":           `"big" is not a number`,
	"select DATA_NAME where DATA_SIZE > 'NaN'":           `"NaN" is not a number`,
	"select DATA_NAME where DATA_MODIFY_TIME > '1/2/30'": `"1/2/30" is neither`,
	"select DATA_NAME where DATA_SIZE = 1 or 2":          `has "or"`,
	"select count(DATA_ID) order by DATA_NAME":           "DATA_NAME is not selected",
	"select DATA_NAME limit 0":                           "a number of rows",
	"select DATA_NAME limit 100001":                      "from 1 to 100000",

	"select DATA_ID" + strings.Repeat(", DATA_ID", maxTerms):                         "may have 64 columns",
	"select DATA_ID" + strings.Repeat(" ", MaxText):                                  "may have 65536 bytes",
	"select DATA_ID where DATA_NAME like '" + strings.Repeat("%a", maxPattern) + "'": "a pattern may have",
}

func TestABadQueryIsRefusedWithItsCause(t *testing.T) {
	for text, want := range badQueries {
		if _, err := Parse(text); !errors.Is(err, vault.Invalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80s: got %v, want %s", text, err, want)
		}
	}
}

func TestAQueryEndsAtItsMemoryAndWithItsCaller(t *testing.T) {
	t.Parallel()
	v := testvault.New(t)
	v.Put("/wide/file", "")
	for i := range 40 {
		v.Describe("/wide", avu(fmt.Sprint(i), strings.Repeat("x", 6000)))
		v.Describe("/wide/file", avu(fmt.Sprint(i), strings.Repeat("y", 6000)))
	}
	q, err := Parse("select META_COLL_ATTR_NAME, META_COLL_ATTR_VALUE, META_DATA_ATTR_NAME, META_DATA_ATTR_VALUE limit 2000")
	v.Must(err)
	if _, err := Run(t.Context(), v.Admin, q); !errors.Is(err, errMemory) {
		t.Errorf("got %v, want %v", err, errMemory)
	}
	q.Count, q.Order = 3, []Ordering{{Field: q.Select[0], Direction: Descending}}
	if result, err := Run(t.Context(), v.Admin, q); err != nil || len(result.Rows) != 3 || result.Rows[0][0] != "9" || !result.More {
		t.Errorf("sorting should keep only the rows that are wanted, and gave %d: %v", len(result.Rows), err)
	}
	late, cancel := context.WithTimeoutCause(t.Context(), 0, errTime)
	defer cancel()
	if _, err := Run(late, v.Admin, q); !errors.Is(err, errTime) {
		t.Errorf("got %v, want %v", err, errTime)
	}
}

func FuzzParse(f *testing.F) {
	for text := range badQueries {
		f.Add(text[:min(len(text), 200)])
	}
	f.Add("select COLL_NAME, avg(DATA_SIZE) where COLL_NAME like '/s_a%' and DATA_ID not in (1, '2') order by DATA_SIZE desc limit 5")
	f.Add(`select DATA_NAME, USER_NAME where META_DATA_ATTR_NAME = "a" and META_DATA_ATTR_VALUE n>= 1e3 and COLL_CREATE_TIME between 1 and '2030-01-01'`)
	v := testvault.New(f)
	v.Put("/sea/file", "text", avu("a", "1000"))
	f.Fuzz(func(t *testing.T, text string) {
		q, err := Parse(text)
		if err != nil {
			if !errors.Is(err, vault.Invalid) || strings.Contains(err.Error(), "\n") {
				t.Fatalf("got %q, want one line of the kind Invalid", err)
			}
		} else if _, err := Run(t.Context(), v.Admin, q); err != nil {
			t.Fatalf("it was parsed, and then failed: %v", err)
		}
	})
}
