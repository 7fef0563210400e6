package passwords

import (
	"strings"
	"testing"
)

func TestAHashIsSaltedAndMatchesOnlyItsPassword(t *testing.T) {
	hash := Hash("pässword")
	if !strings.HasPrefix(hash, "$argon2id$v=19$m=19456,t=2,p=1$") || hash == Hash("pässword") {
		t.Errorf("got %s", hash)
	}
	for password, want := range map[string]bool{"pässword": true, "pa\u0308ssword": true, "Pässword": false, "pässword2": false, "": false, hash: false} {
		if Matches(hash, password) != want {
			t.Errorf("%q: want %v", password, want)
		}
	}
}

func TestADamagedHashMatchesNothing(t *testing.T) {
	hash := Hash("password")
	for _, damaged := range []string{
		"", "password", "$$$$$", hash[:strings.LastIndex(hash, "$")+1],
		strings.Replace(hash, "t=2", "t=0", 1), strings.Replace(hash, "t=2", "t=4000000000", 1), strings.Replace(hash, "m=19456", "m=4000000000", 1),
	} {
		if Matches(damaged, "password") {
			t.Errorf("%q matched", damaged)
		}
	}
}
