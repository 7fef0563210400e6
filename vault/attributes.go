package vault

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

const (
	maxAttributeName  = 250 // With "user." in front, the kernel's 255.
	maxAttributeValue = 64 << 10
	// An item's attributes are one record, and their names must fit the kernel's 64 KiB list.
	maxAttributeBytes = 256 << 10
	maxAttributeNames = 60 << 10
)

var errNoAttribute = NoAttribute.Errorf("no such attribute")

// Attributes implements Tree.
func (v *View) Attributes(id ID) ([]Attribute, error) {
	var attributes []Attribute
	err := v.read(act{verb: "stat", item: id}, func(c *call) error {
		n, err := c.item(id)
		if err != nil || c.right(n) < ticketauth.Read {
			return err
		}
		for _, stored := range c.Attributes(n) {
			attributes = append(attributes, Attribute{Name: stored.Name, Value: stored.Value})
		}
		return nil
	})
	return attributes, err
}

// AttributeChange sets an attribute, or removes it.
type AttributeChange struct {
	Attribute
	Remove bool
	// Mode says whether the attribute must exist, for removing too.
	Mode SetMode
}

// SetAttribute implements Tree.
func (v *View) SetAttribute(id ID, attribute Attribute, mode SetMode) error {
	return v.ChangeAttributes(id, AttributeChange{Attribute: attribute, Mode: mode})
}

// RemoveAttribute implements Tree.
func (v *View) RemoveAttribute(id ID, name string) error {
	return v.ChangeAttributes(id, AttributeChange{Attribute: Attribute{Name: name}, Remove: true, Mode: SetIfPresent})
}

// ChangeAttributes makes changes in order: all of them, or none.
func (v *View) ChangeAttributes(id ID, changes ...AttributeChange) error {
	run := v.write
	if slices.ContainsFunc(changes, func(change AttributeChange) bool { return !change.Remove }) {
		run = v.grow
	}
	return run(act{verb: "change", item: id}, func(c *call) error {
		n, err := c.changeable(id)
		if err != nil {
			return err
		}
		all := c.Attributes(n)
		for _, change := range changes {
			if all, err = c.changeAttribute(all, change); err != nil {
				return err
			}
		}
		c.SetAttributes(id, all)
		c.EditNode(id).Ctime = c.now.UnixNano()
		return nil
	})
}

func (c *call) changeAttribute(all []meta.Attribute, change AttributeChange) ([]meta.Attribute, error) {
	i := slices.IndexFunc(all, func(a meta.Attribute) bool { return a.Name == change.Name })
	switch {
	case i >= 0 && change.Mode == SetIfAbsent:
		return nil, errExists
	case i < 0 && change.Mode == SetIfPresent:
		return nil, errNoAttribute
	case i < 0 && change.Remove:
		return all, nil
	case change.Remove:
		err := c.chargeAttribute(&all[i], -attributeSize(all[i]))
		return slices.Delete(all, i, i+1), err
	case i < 0:
		all, i = append(all, meta.Attribute{}), len(all)
	}
	was := attributeSize(all[i])
	all[i].Name, all[i].Value = change.Name, bytes.Clone(change.Value)
	if err := cmp.Or(checkAttribute(change.Attribute), checkAttributesFit(all)); err != nil {
		return nil, err
	}
	return all, c.chargeAttribute(&all[i], attributeSize(all[i])-was)
}

func checkAttribute(attribute Attribute) error {
	switch {
	case attribute.Name == "" || strings.Contains(attribute.Name, "\x00"):
		return Invalid.Errorf("%q cannot be an attribute's name", attribute.Name)
	case len(attribute.Name) > maxAttributeName:
		return NameTooLong.Errorf("an attribute's name may have %d bytes", maxAttributeName)
	case len(attribute.Value) > maxAttributeValue:
		return TooLarge.Errorf("an attribute's value may have %d bytes", maxAttributeValue)
	}
	return nil
}

func attributeSize(a meta.Attribute) int64 { return int64(len(a.Name) + len(a.Value)) }

func checkAttributesFit(all []meta.Attribute) error {
	var total, names int64
	for _, a := range all {
		total, names = total+attributeSize(a), names+int64(len("user.\x00")+len(a.Name))
	}
	if total > maxAttributeBytes || names > maxAttributeNames {
		return NoSpace.Errorf("an item's attributes may have %d bytes, and their names %d", maxAttributeBytes, maxAttributeNames)
	}
	return nil
}

// chargeAttribute charges growth, and refunds shrinking as far as the caller's ticket paid for it.
func (c *call) chargeAttribute(a *meta.Attribute, growth int64) error {
	mine := a.Payer == c.payer()
	switch {
	case growth > 0 && c.ticket != nil && !mine:
		a.Payer, a.Paid = c.payer(), growth
	case growth > 0 && c.ticket != nil:
		a.Paid += growth
	case growth < 0:
		growth = -min(a.Paid, -growth)
		if a.Paid += growth; !mine {
			return nil
		}
	}
	return c.charge(ticketauth.Counts{Bytes: growth})
}
