package rest

import (
	"errors"
	"fmt"

	"ticketfs/vault"
)

type user struct {
	Created  instant `json:"createTime" xml:"createTime"`
	ID       string  `json:"id" xml:"id"`
	Modified instant `json:"modifyTime" xml:"modifyTime"`
	Name     string  `json:"name" xml:"name"`
	Type     string  `json:"userType" xml:"userType"`
	Zone     string  `json:"zone" xml:"zone"`
}

func (user) root() string { return "user" }

func userType(isGroup, isAdmin bool) string {
	switch {
	case isGroup:
		return "RODS_GROUP"
	case isAdmin:
		return "RODS_ADMIN"
	}
	return "RODS_USER"
}

func (r *request) showUser() (user, error) {
	found, err := r.View.User(r.account("user"))
	created := instantOf(found.Created)
	return user{ID: fmt.Sprint(found.ID), Name: found.Name, Zone: found.Zone, Type: userType(false, found.Admin), Created: created, Modified: created}, err
}

type userOrder struct {
	strict
	Password string `json:"tempPassword" xml:"tempPassword"`
	Name     scalar `json:"userName" xml:"userName"`
}

type userOutcome struct {
	Message string `json:"message" xml:"message"`
	Outcome string `json:"userAddActionResponse" xml:"userAddActionResponse"`
	Code    int    `json:"userAddActionResponseNumericCode" xml:"userAddActionResponseNumericCode"`
	Name    string `json:"userName" xml:"userName"`
}

func (userOutcome) root() string { return "userAddActionResponse" }

func (r *request) addUser(in userOrder) (userOutcome, error) {
	if err := r.View.RequireAdmin("user add"); err != nil {
		return userOutcome{}, err
	}
	name := in.Name.word()
	if name == "" || in.Password == "" {
		return userOutcome{Name: name, Outcome: "ATTRIBUTES_MISSING", Code: 6, Message: "a user needs a userName and a tempPassword"}, nil
	}
	_, err := r.View.AddUser(vault.NewUser{Name: name, Password: in.Password})
	if errors.Is(err, vault.Exists) {
		return userOutcome{Name: name, Outcome: "USER_NAME_IS_TAKEN", Code: 1, Message: err.Error()}, nil
	}
	return userOutcome{Name: name, Outcome: "SUCCESS", Message: "success"}, err
}

type temporaryPassword struct {
	Password string `json:"password" xml:"password"`
	Name     string `json:"userName" xml:"userName"`
}

func (temporaryPassword) root() string { return "temporaryPassword" }

func (r *request) makeTemporaryPassword() (out temporaryPassword, err error) {
	asAdmin, err := r.flag("admin")
	if out.Name = r.account("user"); err == nil {
		out.Password, err = r.View.TemporaryPassword(out.Name, asAdmin)
	}
	return out, err
}
