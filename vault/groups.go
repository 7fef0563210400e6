package vault

import (
	"cmp"
	"maps"
	"slices"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

// Group describes a group.
type Group struct {
	Name, Zone      string
	Members, Grants []string
}

// AddGroup adds an empty group.
func (v *View) AddGroup(name string) error {
	return v.govern(act{verb: "group add", detail: name}, func(c *call) error {
		_, err := c.addAccount(name, groupAccount)
		return err
	})
}

// RemoveGroup deletes a group. Tickets restricted to it stay restricted.
func (v *View) RemoveGroup(name string) error {
	return v.govern(act{verb: "group rm", detail: name}, func(c *call) error {
		group, err := c.editAccount(name, groupAccount)
		if err != nil {
			return err
		}
		group.Deleted = true
		for _, user := range slices.Collect(c.Accounts()) {
			if slices.Contains(user.Groups, group.ID) {
				setMember(c.EditAccount(user.ID), group.ID, false)
			}
		}
		return nil
	})
}

// SetMember puts a user in a group, or takes them out.
func (v *View) SetMember(groupName, userName string, member bool) error {
	what := act{verb: "group leave", detail: groupName + " " + userName}
	if member {
		what.verb = "group join"
	}
	return v.govern(what, func(c *call) error {
		group, err := c.editAccount(groupName, groupAccount)
		if err != nil {
			return err
		}
		user, err := findAccount(c.Tx, userName, userAccount)
		if err != nil {
			return err
		}
		if user.ID == anonymousUser {
			return Invalid.Errorf("anonymous is in no group")
		}
		setMember(c.EditAccount(user.ID), group.ID, member)
		return nil
	})
}

func setMember(user *meta.Account, group ticketauth.Principal, member bool) {
	user.Groups = slices.DeleteFunc(slices.Clone(user.Groups), func(g ticketauth.Principal) bool { return g == group })
	if member {
		user.Groups = append(user.Groups, group)
		slices.Sort(user.Groups)
	}
}

// Groups lists the groups by name, for an admin.
func (v *View) Groups() ([]Group, error) {
	groups := map[ticketauth.Principal]Group{}
	err := v.survey(act{verb: "group ls"}, func(c *call) error {
		if err := c.requireAdmin(); err != nil {
			return err
		}
		for account := range c.Accounts() {
			if account.IsGroup {
				groups[account.ID] = Group{Name: account.Name, Zone: account.Zone, Members: groups[account.ID].Members, Grants: grantsOf(account)}
			}
			for _, id := range account.Groups {
				group := groups[id]
				group.Members = append(group.Members, c.nameOf(account))
				groups[id] = group
			}
		}
		return nil
	})
	return slices.SortedFunc(maps.Values(groups), func(a, b Group) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Zone, b.Zone)) }), err
}
