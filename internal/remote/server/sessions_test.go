package server

import (
	"net/netip"
	"testing"

	"ticketfs/internal/peer"
)

func TestAPeersSessionsShareItsTurnsUntilTheirLastCallEnds(t *testing.T) {
	table := sessions{byToken: map[string]*Session{}, shares: map[peer.Peer]*share{}}
	defer table.endAll()
	login := func(address string) *Session {
		s := &Session{peer: peer.Peer{Address: netip.MustParseAddr(address)}}
		table.add(s)
		return s
	}
	first := login("127.0.0.2")
	table.enter(first.token, first.peer)
	table.end(first)

	second, other := login("127.0.0.2"), login("127.0.0.3")
	if second.share != first.share || other.share == first.share {
		t.Error("turns should go by address, even after a logout with a call under way")
	}
	table.leave(first)
	table.end(second)
	table.end(other)
	if len(table.shares) != 0 {
		t.Errorf("%d shares outlived their sessions", len(table.shares))
	}
}
