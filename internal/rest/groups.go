package rest

import (
	"errors"
	"slices"
	"strings"

	"ticketfs/vault"
)

type groupOrder struct {
	strict
	Name scalar `json:"userGroupName" xml:"userGroupName"`
	Zone scalar `json:"zone" xml:"zone"`
}

type memberOrder struct {
	strict
	Group scalar `json:"userGroup" xml:"userGroup"`
	User  scalar `json:"userName" xml:"userName"`
	Zone  scalar `json:"zone" xml:"zone"`
}

type groupOutcome struct {
	Message string `json:"message" xml:"message"`
	Status  string `json:"status" xml:"status"`
	Outcome string `json:"userGroupCommandStatus" xml:"userGroupCommandStatus"`
}

func (groupOutcome) root() string { return "userGroupCommandResponse" }

// outcomeOf answers a mistake with 200 and its name, as the original does. A refusal stays an error.
func outcomeOf(err error, mistake string) (groupOutcome, error) {
	if errors.Is(err, vault.Exists) || errors.Is(err, vault.NotFound) || errors.Is(err, vault.Invalid) {
		return groupOutcome{Status: "ERROR", Outcome: mistake, Message: err.Error()}, nil
	}
	return groupOutcome{Status: "OK", Outcome: "OK"}, err
}

func inZone(name, zone scalar) string {
	if zone.word() == "" || strings.Contains(name.word(), "#") {
		return name.word()
	}
	return name.word() + "#" + zone.word()
}

func (r *request) addGroup(in groupOrder) (groupOutcome, error) {
	err := r.View.AddGroup(inZone(in.Name, in.Zone))
	if errors.Is(err, vault.Exists) {
		return outcomeOf(err, "DUPLICATE_GROUP")
	}
	return outcomeOf(err, "INVALID_GROUP")
}

func (r *request) deleteGroup() (groupOutcome, error) {
	return outcomeOf(r.View.RemoveGroup(r.account("group")), "INVALID_GROUP")
}

func (r *request) addMember(in memberOrder) (groupOutcome, error) {
	return r.setMember(inZone(in.Group, in.Zone), inZone(in.User, in.Zone), true)
}

func (r *request) deleteMember() (groupOutcome, error) {
	return r.setMember(r.account("group"), r.account("user"), false)
}

func (r *request) setMember(group, name string, member bool) (groupOutcome, error) {
	if err := r.View.RequireAdmin("group change"); err != nil {
		return groupOutcome{}, err
	}
	before, err := r.View.User(name)
	if err != nil {
		return outcomeOf(err, "INVALID_USER")
	}
	if err := r.View.SetMember(group, name, member); err != nil || !member {
		return outcomeOf(err, "INVALID_GROUP")
	}
	after, err := r.View.User(name)
	if err == nil && slices.Equal(before.Groups, after.Groups) {
		return outcomeOf(vault.Exists.Errorf("%q is in the group already", name), "DUPLICATE_USER")
	}
	return outcomeOf(err, "INVALID_USER")
}
