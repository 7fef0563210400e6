// Package ticketauth holds the rules of access: rights and ACLs, the terms of a ticket, the
// arithmetic of its limits, and tokens. It does no I/O and takes the time as an argument, so that every
// rule can be tested alone. Package vault gathers the facts and applies the answers.
//
// The numbers in cbor tags belong to the vault's format: add new ones, never reuse one.
package ticketauth
