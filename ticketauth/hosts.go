package ticketauth

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// Location is where a caller is. The zero Location matches no host restriction.
type Location struct {
	Addresses []netip.Addr
	// HostName is set only for a caller on this machine, whose name needs no look-up.
	HostName string
}

// OnThisMachine returns the location of a caller on the machine called hostName.
func OnThisMachine(hostName string) Location {
	loopback := []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}
	return Location{Addresses: loopback, HostName: hostName}
}

// Resolver returns the addresses of a DNS name, or none if it has none.
type Resolver func(name string) []netip.Addr

// A last label of digits alone is a mistyped address, not a name.
var dnsName = regexp.MustCompile(`^([a-z0-9_][a-z0-9_-]{0,62}\.)*[a-z0-9_-]*[a-z][a-z0-9_-]*$`)

const maxDNSName = 253

// ParseHost returns the one spelling of an address, a CIDR range or a DNS name.
func ParseHost(text string) (string, error) {
	host := strings.ToLower(strings.TrimSpace(text))
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return plain(addr).String(), nil
	}
	if prefix, err := netip.ParsePrefix(host); err == nil {
		return plainPrefix(prefix).String(), nil
	}
	host = strings.TrimSuffix(host, ".")
	if len(host) > maxDNSName || !dnsName.MatchString(host) {
		return "", fmt.Errorf("%q is not a host: use a DNS name, an IP address or a range such as 192.0.2.0/24", text)
	}
	return host, nil
}

// plain strips what makes two spellings of one address differ.
func plain(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }

func plainPrefix(prefix netip.Prefix) netip.Prefix {
	const mappedBits = 96
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix.Masked()
}

// matchesAny tries names last, so that a caller listed by address never waits for DNS.
func (p Location) matchesAny(hosts []string, resolve Resolver) bool {
	var names []string
	for _, host := range hosts {
		if addr, err := netip.ParseAddr(host); err == nil {
			if p.has(addr) {
				return true
			}
		} else if prefix, err := netip.ParsePrefix(host); err == nil {
			if p.within(prefix) {
				return true
			}
		} else if strings.EqualFold(host, p.HostName) {
			return true
		} else {
			names = append(names, host)
		}
	}
	return slices.ContainsFunc(names, func(name string) bool { return slices.ContainsFunc(resolve(name), p.has) })
}

func (p Location) has(addr netip.Addr) bool {
	return slices.ContainsFunc(p.Addresses, func(own netip.Addr) bool { return plain(own) == plain(addr) })
}

func (p Location) within(prefix netip.Prefix) bool {
	return slices.ContainsFunc(p.Addresses, func(own netip.Addr) bool { return prefix.Contains(plain(own)) })
}
