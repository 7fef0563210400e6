package query

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"ticketfs/internal/testvault"
	"ticketfs/ticketauth"
	"ticketfs/vault"
)

func pick[Value any](random *rand.Rand, values ...Value) Value {
	return values[random.IntN(len(values))]
}

// withScan runs a query's scan, and returns how many candidates it starts from and how many rows it finds.
func withScan(t *testing.T, view *vault.View, text string, change func(*plan)) (candidates, rows int) {
	t.Helper()
	q, err := Parse(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	p, _ := newPlan(q)
	change(p)
	err = view.Search(t.Context(), func(search *vault.Search) {
		s := &scan{plan: p, row: row{Search: search}, ctx: t.Context(), take: func(*row) bool { rows++; return true }}
		for range s.candidates() {
			candidates++
		}
		s.joinFrom(constants)
	})
	if err != nil {
		t.Fatal(err)
	}
	return candidates, rows
}

func TestIndexesChangeNoAnswer(t *testing.T) {
	t.Parallel()
	v, random := testvault.New(t, "rita"), rand.New(rand.NewPCG(1, 2))
	long := strings.Repeat("v", 200)
	name := func() string { return pick(random, "a", "ab", "b", "a_") }
	value := func() string { return pick(random, "", "1", "1.0", "1\x00", "12", "\xff", long+"1", long+"2") }
	dir := func() string { return pick(random, "/"+name(), "/"+name()+"/"+name(), "/a/"+name()+"/"+name()) }
	for i := range 40 {
		collection := dir()
		file := collection + "/f" + name()
		v.Put(file, "")
		for _, item := range []string{collection, file, file} {
			v.Must(v.Admin.SetAttribute(v.ID(item), vault.Attribute{Name: name(), Value: []byte(value())}, vault.SetAlways))
		}
		if i%3 == 0 {
			v.Must(v.Admin.SetACL(file, "rita", ticketauth.Read, false))
		}
	}
	v.Ticket("admin", "/a", ticketauth.ReadTicket, "a")
	views := []*vault.View{v.Admin, v.As("rita"), v.Holding("a", "anonymous")}
	id := func() string { return fmt.Sprint(random.IntN(70)) }
	path := func() string { return pick(random, "/", dir(), dir()) }
	operands := []struct {
		column string
		draw   func() string
	}{
		{"COLL_NAME", path}, {"COLL_PARENT_NAME", path}, {"COLL_ID", id}, {"DATA_COLL_ID", id}, {"DATA_ID", id},
		{"DATA_NAME", func() string { return "f" + name() }},
		{"META_DATA_ATTR_NAME", name}, {"META_DATA_ATTR_VALUE", value}, {"META_COLL_ATTR_NAME", name}, {"META_COLL_ATTR_VALUE", value},
	}
	found := 0
	for range 1000 {
		var conditions []string
		for range 1 + random.IntN(2) {
			on := pick(random, operands...)
			form := pick(random, "= '%[1]s'", "in ('%s', '%s')", "like '%[1]s%%'", "like '%[1]s/%%'", "like '%[1]s'")
			conditions = append(conditions, on.column+" "+fmt.Sprintf(form, on.draw(), on.draw()))
		}
		view, text := pick(random, views...), "select COLL_ID where "+strings.Join(conditions, " and ")
		_, got := withScan(t, view, text, func(*plan) {})
		_, want := withScan(t, view, text, func(p *plan) {
			for _, tests := range p.tests {
				for i := range tests {
					tests[i].patterns = nil
				}
			}
		})
		if found += min(got, 1); got != want {
			t.Errorf("%q: %d rows by index, and %d without", text, got, want)
		}
	}
	if found < 300 {
		t.Errorf("only %d queries found anything", found)
	}
}

func TestAConditionOnACollectionOrAnAVUPassesTheRestBy(t *testing.T) {
	t.Parallel()
	v := testvault.New(t)
	for i := range 30 {
		v.Put(fmt.Sprintf("/runs/%d/file", i), "", avu("run", fmt.Sprint(i)), avu(fmt.Sprint("only", i), "yes"))
		v.Describe(fmt.Sprintf("/runs/%d", i), avu("run", fmt.Sprint(i)))
	}
	for where, want := range map[string]int{
		"COLL_NAME = '/runs/7'":                                      1,
		"COLL_NAME in ('/runs/7', '/runs/8')":                        2,
		"COLL_NAME like '/runs/2%'":                                  11,
		"COLL_PARENT_NAME = '/runs/7'":                               1,
		fmt.Sprint("COLL_ID = ", v.ID("/runs/7")):                    1,
		"META_DATA_ATTR_NAME = 'only7'":                              1,
		"META_DATA_ATTR_NAME like 'only2%'":                          11,
		"META_DATA_ATTR_VALUE = '7'":                                 1,
		"META_DATA_ATTR_NAME = 'run' and META_DATA_ATTR_VALUE = '2'": 1,
		"META_COLL_ATTR_NAME = 'run' and META_COLL_ATTR_VALUE = '2'": 1,
		"COLL_NAME like '/runs/%' and META_DATA_ATTR_VALUE = '7'":    1,
	} {
		if got, _ := withScan(t, v.Admin, "select DATA_NAME where "+where, func(*plan) {}); got != want {
			t.Errorf("%s: it looks at %d items, want %d", where, got, want)
		}
	}
}
