package meta

import (
	"os"
	"regexp"
	"testing"
)

// It reads the source, so that a new prefix cannot be left out.
func TestEachKindOfKeyHasItsOwnPrefix(t *testing.T) {
	source, err := os.ReadFile("keys.go")
	if err != nil {
		t.Fatal(err)
	}
	taken := map[string]string{}
	for _, match := range regexp.MustCompile(`(\w+Keys) += "(.)`).FindAllStringSubmatch(string(source), -1) {
		name, letter := match[1], match[2]
		if other, found := taken[letter]; found {
			t.Errorf("%s and %s both start with %q", other, name, letter)
		}
		taken[letter] = name
	}
	if taken[nodeKeys] != "nodeKeys" {
		t.Errorf("the schema was not found in keys.go: got %v", taken)
	}
}
