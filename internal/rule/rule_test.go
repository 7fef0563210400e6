package rule

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"ticketfs/internal/testvault"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

// outcome returns what a rule wrote and left, or else its error with its kind.
func outcome(t *testing.T, view *vault.View, request Request) string {
	result, err := Run(t.Context(), view, request)
	if err != nil {
		return fmt.Sprintf("%s: %v", vault.KindOf(err), err)
	}
	all := result.Stdout + result.Stderr
	for _, output := range result.Outputs {
		all += output.Name + "=" + output.Value + "\n"
	}
	return strings.TrimSuffix(all, "\n")
}

func expect(t *testing.T, view *vault.View, text, want string) {
	t.Helper()
	if got := outcome(t, view, Request{Text: text}); got != want {
		t.Errorf("%.200s\n got %.300s\nwant %s", text, got, want)
	}
}

const (
	helloWorld = "HelloWorld {\n    writeLine(\"stdout\", \"Hello, world!\");\n  }\n  INPUT null\n  OUTPUT ruleExecOut\n"

	compareChecksums = `myTestRule {
# Input parameters are:
#   Optional flags in form Keyword=value
   msiSplitPath(*dataObject,*Coll,*File);
   writeLine("stdout", "Collection is *Coll and file is *File");
   msiMakeGenQuery("DATA_CHECKSUM", "DATA_NAME = '*File' AND COLL_NAME = '*Coll'", *GenQInp);
   msiExecGenQuery(*GenQInp, *GenQOut);
   foreach(*GenQOut) {
   msiGetValByKey(*GenQOut, "DATA_CHECKSUM", *chkSumS);
   msiDataObjChksum(*dataObject, *Flags, *chkSum);
   writeLine("stdout ", "Saved checksum for file *File is *chkSumS, new checksum is *chkSum");
 }
}
INPUT *dataObject="/test1/home/test1/missing.txt", *Flags="forceChksum=true"
OUTPUT ruleExecOut
`
	sumOfABC = "sha2:ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0="
)

func TestTheManualsRules(t *testing.T) {
	t.Parallel()
	v := testvault.New(t, "test1")
	v.Put("/tempZone/home/test1/foo1", "abc")
	if got := outcome(t, v.As("test1"), Request{Text: helloWorld, Type: Internal}); got != "Hello, world!" {
		t.Errorf("got %s", got)
	}
	got := outcome(t, v.As("test1"), Request{
		Text: strings.ReplaceAll(compareChecksums, "\n", "\r\n"), Type: "external",
		Inputs: []Parameter{{"*dataObject", `"/tempZone/home/test1/foo1"`}},
	})
	if want := "Collection is /tempZone/home/test1 and file is foo1\nSaved checksum for file foo1 is " + sumOfABC + ", new checksum is " + sumOfABC; got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}

func TestExpressions(t *testing.T) {
	for source, want := range map[string]string{
		`1 + 2 * 3 - -4`:                       "11",
		`(1 + 2) * *n`:                         "21",
		`*n / 2 ++ " " ++ *n % 4`:              "3 3",
		`*n / 2.0`:                             "3.5",
		`10 - 2 - 3`:                           "5",
		`int("41") + int(1.9)`:                 "42",
		`str(1) ++ 2 == "12"`:                  "true",
		`9 < 10 && "9" > "10" && 1 != 1.5`:     "true",
		`true || 1 / 0 == 0`:                   "true",
		`!(1 <= 1)`:                            "false",
		`"*n *s, *.txt *unset \*n \"#\" a\_b"`: `7 x, *.txt *unset *n "#" a\_b`,
		`'*n'`:                                 "*n",

		`1 / 0`:                   "invalid: line 1: division by zero",
		`9223372036854775807 + 1`: "invalid: line 1: a number has grown too large",
		`*s + 1`:                  `invalid: line 1: the string "x" is not a number: convert it with int()`,
		`int(*s)`:                 `invalid: line 1: int: "x" is not a number that fits 64 bits`,
		`*unset`:                  "invalid: line 1: *unset has no value",
	} {
		expect(t, nil, `r { writeLine("stdout", `+source+`) } INPUT *n=7, *s=$"x"`, want)
	}
}

func TestInputsAreOverridden(t *testing.T) {
	got := outcome(t, nil, Request{
		Text:   `r { *sum = *a + *b; writeLine("stderr", *c ++ *d) } INPUT *a=1, *b=2, *c="" OUTPUT *sum, *never, ruleExecOut`,
		Inputs: []Parameter{{"b", "40"}, {"*c", "007"}, {"*d", `"*a"`}},
	})
	if got != "007*a\n*sum=41" {
		t.Errorf("got %s", got)
	}
}

const sizes = `sizes {
	msiMakeGenQuery("DATA_NAME, DATA_SIZE", "COLL_NAME = '/runs'", *query);
	msiExecGenQuery(*query, *rows);
	*total = 0;
	foreach (*rows) { msiGetValByKey(*rows, "DATA_SIZE", *size); *total = *total + int(*size); }
	foreach (*row in *rows) {
		if (int(*row.DATA_SIZE) > 2) { writeLine("stdout", *row.DATA_NAME ++ " is large"); }
		else if (*row.DATA_NAME == "a") then { nop; }
		else { writeLine("stdout", *row.DATA_NAME ++ " is small"); }
	}
}
OUTPUT *total`

const classicSizes = "sizes|*least > 0 && *mode == all|msiMakeGenQuery(\"DATA_NAME, DATA_SIZE\",DATA_NAME like '*like',*q)##msiExecGenQuery(*q,*rows)##assign(*n,0)##" +
	"forEachExec(*rows,msiGetValByKey(*rows,DATA_SIZE,*size)##ifExec(int(*size) >= *least,assign(*n,*n + 1),nop,writeLine(stdout,only *size),nop),nop##nop)|nop\n" +
	"*least=2%*like=%%*mode=all\n*n%ruleExecOut\n"

func newRuns(t *testing.T) *testvault.Vault {
	t.Parallel()
	v := testvault.New(t, "olga", "rita", "sam")
	v.Put("/runs/a", "1")
	v.Put("/runs/b", "22")
	v.Put("/runs/c", "abc")
	v.Must(v.Admin.SetACL("/runs", "olga", ticketauth.Own, true))
	return v
}

func namesIn(t *testing.T, v *testvault.Vault, path string) (names string) {
	t.Helper()
	entries, err := v.Admin.List(v.ID(path), "", 100)
	v.Must(err)
	for _, entry := range entries {
		names += entry.Name + " "
	}
	return strings.TrimSpace(names)
}

func TestLoopsAndBranchesInBothSyntaxes(t *testing.T) {
	v := newRuns(t)
	expect(t, v.Admin, sizes, "b is small\nc is large\n*total=6")
	expect(t, v.Admin, classicSizes, "only 1\n*n=2")
	expect(t, v.Admin, "# a greeting\nhello||writeLine(stdout,\"a|b, c##d\")|nop\nnull\nruleExecOut", "a|b, c##d")
	expect(t, v.Admin, "never|1 > 2|nop|nop", "invalid: line 1: the rule's condition is false")
}

func TestAClassicRuleUndoesItsActionsAfterAFailure(t *testing.T) {
	v := newRuns(t)
	expect(t, v.Admin, "r||msiDataObjRename(/runs/a,/runs/x,0,*s)##msiDataObjRename(/runs/x,/runs/y,0,*s)##msiCollCreate(/runs/b,0,*s)|"+
		"msiDataObjRename(/runs/x,/runs/undone,0,*s)##msiDataObjRename(/runs/y,/runs/x,0,*s)##nop", `exists: line 1: msiCollCreate: "/runs/b" exists`)
	if got := namesIn(t, v, "/runs"); got != "b c undone" {
		t.Errorf("got %s", got)
	}
}

func TestARuleChangesItemsAndLosesNone(t *testing.T) {
	v := newRuns(t)
	olga := v.As("olga")
	for source, want := range map[string]string{
		`msiDataObjRename("/runs/a", "/runs/b", "0", *s)`:      "exists",
		`msiCollCreate("/runs/new/deep", "0", *s)`:             "not found",
		`msiDataObjUnlink("objPath=/runs", *s)`:                "not a data object",
		`msiDataObjUnlink("objPath=/runs/a++++replNum=1", *s)`: `no option "replNum"`,
		`msiDataObjUnlink("runs/a", *s)`:                       "does not start with a slash",
		`writeLine("/runs/a", "text")`:                         "stdout or stderr",
	} {
		if got := outcome(t, olga, Request{Text: "r { " + source + " }"}); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", source, got, want)
		}
	}
	expect(t, olga, `r {
		msiCollCreate("/runs/new/deep", "1", *status);
		msiDataObjRename("/runs/a", "/runs/new/moved", "0", *status);
		msiDataObjUnlink("/runs/b", *status);
		msiDataObjUnlink("objPath=/runs/c++++forceFlag=", *status);
	} OUTPUT *status`, "*status=0")
	for path, want := range map[string]string{"/runs": "new", "/runs/new": "deep moved", "/tempZone/trash/home/olga": "b"} {
		if got := namesIn(t, v, path); got != want {
			t.Errorf("%s has %s, want %s", path, got, want)
		}
	}
}

func TestOptionsInANameDoNotTurnAnUnlinkOnAnotherFile(t *testing.T) {
	v := newRuns(t)
	const planted = "/inbox/x++++objPath=/runs/a++++forceFlag="
	v.Put(planted, "1")
	expect(t, v.Admin, `r { msiDataObjUnlink("objPath=`+planted+`", *s) }`,
		"invalid: line 1: msiDataObjUnlink: objPath is given twice: pass a path that holds ++++ by itself")
	expect(t, v.Admin, `r { msiDataObjUnlink("`+planted+`", *s) }`, "")
	if got := namesIn(t, v, "/runs") + ", " + namesIn(t, v, "/tempZone/trash/home/admin"); got != "a b c, a++++forceFlag=" {
		t.Errorf("got %s", got)
	}
}

func TestARuleHasItsCallersRightsAndNoMore(t *testing.T) {
	v := newRuns(t)
	v.Put("/secret/c", "abc")
	v.Must(v.Admin.SetACL("/runs/c", "rita", ticketauth.Read, false))
	views := map[string]*vault.View{"owner": v.As("olga"), "reader": v.As("rita"), "stranger": v.As("sam"), "anonymous": v.As("anonymous")}
	for _, mode := range []ticketauth.Mode{ticketauth.ReadTicket, ticketauth.WriteTicket, ticketauth.DropTicket} {
		v.Ticket("olga", "/runs", mode, string(mode))
		views[string(mode)] = v.Holding(string(mode), "admin")
	}
	v.Ticket("olga", "/runs/c", ticketauth.ReadTicket, "file")
	views["file"] = v.Holding("file", "anonymous")

	for caller, view := range views {
		run := func(source string) string {
			return outcome(t, view, Request{Text: "r { " + source + " } OUTPUT *out", FullPaths: true})
		}
		for _, source := range []string{
			`msiDataObjChksum("PATH", "", *out)`, `msiDataObjUnlink("PATH", *out)`, `msiCollCreate("PATH", "0", *out)`,
			`msiCollCreate("PATH/d", "1", *out)`, `msiDataObjRename("PATH", "/runs/taken", "0", *out)`, `msiDataObjChksum("/runs/..PATH", "", *out)`,
		} {
			hidden, absent := run(strings.ReplaceAll(source, "PATH", "/secret/c")), run(strings.ReplaceAll(source, "PATH", "/absent/c"))
			if strings.HasPrefix(hidden, "*out") || strings.ReplaceAll(hidden, "secret", "absent") != absent {
				t.Errorf("%s: %s gives %s, and %s where nothing is", caller, source, hidden, absent)
			}
		}
		total := run(`msiMakeGenQuery("sum(DATA_SIZE)", "", *q); msiExecGenQuery(*q, *r); msiGetValByKey(*r, "DATA_SIZE", *out)`)
		if want := map[string]string{"owner": "6", "read": "6", "write": "6", "reader": "3", "file": "3"}[caller]; total != "*out="+want {
			t.Errorf("%s: the total is %s, want %s", caller, total, want)
		}
		if sum := run(`msiDataObjChksum("/runs/c", "", *out)`); (sum == "*out="+sumOfABC) != (total != "*out=") {
			t.Errorf("%s: the checksum is %s", caller, sum)
		}
		moved := run(`msiDataObjRename("/runs/c", "/runs/d", "0", *out); msiDataObjRename("/runs/d", "/runs/c", "0", *out)`)
		if (moved == "*out=0") != (caller == "owner" || caller == "write") {
			t.Errorf("%s: renaming gives %s", caller, moved)
		}
	}
	if got := namesIn(t, v, "/secret") + ", " + namesIn(t, v, "/runs"); got != "c, a b c" {
		t.Errorf("got %s", got)
	}
}

func TestABadRuleIsRefusedBeforeAnyOfItRuns(t *testing.T) {
	v := newRuns(t)
	const start = "r {\nmsiCollCreate(\"/made\", \"1\", *s);\n"
	for source, want := range map[string]string{
		start + "if (false) {\nmsiExecCmd(\"ls\"); } }": `line 4: there is no call "msiExecCmd"`,
		start + "while (true) { nop; } }":               `line 3: there is no call "while"`,
		start + "for (*i = 0; true; nop) { } }":         `line 3: there is no call "for"`,
		start + "r(); }":                                `line 3: there is no call "r"`,
		start + "writeLine(1); }":                       "line 3: writeLine takes 2 arguments, and has 1",
		start + `msiSplitPath("/a", "b", *c); }`:        "line 3: argument 2 of msiSplitPath must be a *variable, for its result",
		start + "*a = \"open; }":                        "line 3: a string has no closing quote",
		start + "*a = 1 *b = 2 }":                       `line 3: the rule has "*b" where it needs ";"`,
		start + "*a = “x” }":                            `line 3: "“" has no meaning here`,
		start:                                           `line 3: the rule ends where it needs "}"`,
		start + "} other { }":                           `line 3: the rule has "other" where it needs INPUT, OUTPUT or the end`,
		"":                                              "line 1: the rule ends where it needs its name",

		start + "*a = " + strings.Repeat("(", 10_000):                                       "line 3: a rule may nest 64 deep",
		start + "*a = " + strings.Repeat("-", 10_000):                                       "line 3: a rule may nest 64 deep",
		start + strings.Repeat("if (true) {} else ", 1000):                                  "line 3: a rule may nest 64 deep",
		start + strings.Repeat("nop;", MaxText) + "}":                                       "a rule may have 65536 bytes, and its inputs as many",
		"\nr||msiCollCreate(/made,1,*s)##msiExecCmd(ls)|nop":                                `line 2: there is no call "msiExecCmd"`,
		"r||msiCollCreate(/made,1,*s)|msiExit(1)":                                           `line 1: there is no call "msiExit"`,
		"r||msiCollCreate(/made,1,*s)|nop\n*a\n*b":                                          `line 2: the input "*a" has no value`,
		"r||" + strings.Repeat("forEachExec(*a,", 99) + "nop" + strings.Repeat(",nop)", 99): "line 1: a rule may nest 64 deep",
	} {
		expect(t, v.Admin, source, "invalid: "+want)
	}
	if got := namesIn(t, v, "/"); strings.Contains(got, "made") {
		t.Errorf("a refused rule made a collection: %s", got)
	}
}

func TestARuleThatWouldNeverEndMeetsALimit(t *testing.T) {
	v := newRuns(t)
	forever := func(body string) string {
		return `r { msiMakeGenQuery("DATA_NAME", "", *q); msiExecGenQuery(*q, *rows); *s = "x"; *big = "x";` + strings.Repeat(`*big = "*big*big";`, 19) +
			strings.Repeat("foreach (*row in *rows) {", 40) + body + strings.Repeat("}", 41)
	}
	var hoard strings.Builder
	for i := range 40 {
		fmt.Fprintf(&hoard, "*v%d = *big ++ %d;", i, i)
	}
	for body, want := range map[string]error{
		"": errSteps, "*t = *big ++ 1": errSteps, "*s = *s ++ *s": errString, `writeLine("stdout", *big)`: errMemory, hoard.String(): errMemory,
	} {
		if _, err := Run(t.Context(), v.Admin, Request{Text: forever(body)}); !errors.Is(err, want) {
			t.Errorf("%.40s: got %v, want %v", body, err, want)
		}
	}
	late, cancel := context.WithTimeoutCause(t.Context(), 0, errTime)
	defer cancel()
	if _, err := Run(late, v.Admin, Request{Text: forever("")}); !errors.Is(err, errTime) {
		t.Errorf("got %v, want %v", err, errTime)
	}
}

// FuzzRule runs what it can parse too, for a caller who can change nothing.
func FuzzRule(f *testing.F) {
	for _, seed := range []string{helloWorld, compareChecksums, sizes, classicSizes, `r(*a) { *b = -(1.5 % 2) ++ 'x'; msiDataObjUnlink("/runs/a", *s) } INPUT *a=$"\n"`} {
		f.Add(seed, "7")
	}
	v := testvault.New(f)
	v.Put("/runs/a", "1")
	v.Put("/runs/b", "22")
	v.Ticket("admin", "/", ticketauth.ReadTicket, "read")
	holder := v.Holding("read", "anonymous")
	f.Fuzz(func(t *testing.T, text, input string) {
		_, err := Run(t.Context(), holder, Request{Text: text, Inputs: []Parameter{{"*a", input}}})
		if err != nil && (vault.KindOf(err) == vault.Failed || strings.Contains(err.Error(), "\n")) {
			t.Fatalf("got %q, want one line of a known kind", err)
		}
	})
}

func TestAMistypedInputDoesNotLeaveTheDefaultInUse(t *testing.T) {
	t.Parallel()
	got := outcome(t, testvault.New(t, "test1").Admin, Request{Text: compareChecksums, Inputs: []Parameter{{Name: "*dataobject", Value: "/x"}}})
	if want := `invalid: the rule has no input "*dataobject", and would run with the default of *dataObject`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
