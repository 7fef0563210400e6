//go:build !soak

package integration

const soakKills = 10
