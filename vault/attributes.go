package vault

import (
	"cmp"
	"slices"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

const (
	maxAttributeName  = 250 // With "user." in front, the kernel's 255.
	maxAttributeValue = 64 << 10
	maxAttributeUnit  = 250
	// An item's attributes are one record, and their names must fit the kernel's 64 KiB list.
	maxAttributeBytes = 256 << 10
	maxAttributeNames = 60 << 10
)

var errNoAttribute = NoAttribute.Errorf("no such attribute")

// Attributes implements Tree. Of the AVUs that share a name, it shows the oldest.
func (v *View) Attributes(id ID) ([]Attribute, error) {
	avus, err := v.AVUs(id)
	var attributes []Attribute
	shown := map[string]bool{}
	for _, avu := range avus {
		if !shown[avu.Attribute] {
			attributes, shown[avu.Attribute] = append(attributes, Attribute{Name: avu.Attribute, Value: []byte(avu.Value)}), true
		}
	}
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
	return editAttributes(run, id, func(c *call, all []meta.Attribute) (_ []meta.Attribute, err error) {
		for i := 0; err == nil && i < len(changes); i++ {
			all, err = c.changeAttribute(all, changes[i])
		}
		return all, err
	})
}

// editAttributes runs a call that replaces an item's attributes with what edit makes of them.
func editAttributes(run runner, id ID, edit func(*call, []meta.Attribute) ([]meta.Attribute, error)) error {
	return run(act{verb: "change", item: id}, func(c *call) error {
		n, err := c.changeable(id)
		if err != nil {
			return err
		}
		all, err := edit(c, c.Attributes(n))
		if err != nil {
			return err
		}
		c.SetAttributes(id, all)
		c.EditNode(id).Ctime = c.now.UnixNano()
		return nil
	})
}

// replaceAVUs gives an item these AVUs, in their order, in place of its own.
func (c *call) replaceAVUs(n *meta.Node, avus []AVU) (err error) {
	all := c.Attributes(n)
	if len(all)+len(avus) == 0 {
		return nil
	}
	for err == nil && len(all) > 0 {
		all, err = c.dropAttribute(all, len(all)-1)
	}
	if err == nil {
		all, err = c.addMissingAVUs(all, avus)
	}
	if err == nil {
		c.SetAttributes(n.ID, all)
	}
	return err
}

// changeAttribute touches only the AVU that Attributes shows, so that nobody loses one that they never saw.
func (c *call) changeAttribute(all []meta.Attribute, change AttributeChange) ([]meta.Attribute, error) {
	named := func(a meta.Attribute) bool { return a.Name == change.Name }
	i := slices.IndexFunc(all, named)
	switch {
	case i >= 0 && change.Mode == SetIfAbsent:
		return nil, errExists
	case i < 0 && change.Mode == SetIfPresent:
		return nil, errNoAttribute
	case i < 0 && change.Remove:
		return all, nil
	case i < 0:
		return c.putAttribute(all, len(all), AVU{Attribute: change.Name, Value: string(change.Value)})
	case change.Remove && slices.ContainsFunc(all[i+1:], named):
		return nil, Forbidden.Errorf("%q has several values: remove each with `ticketfs avu rm`", change.Name)
	case change.Remove:
		return c.dropAttribute(all, i)
	}
	avu := AVU{Attribute: change.Name, Value: string(change.Value), Unit: all[i].Unit}
	if twin := slices.IndexFunc(all, avu.is); twin > i {
		var err error
		if all, err = c.dropAttribute(all, twin); err != nil {
			return nil, err
		}
	}
	return c.putAttribute(all, i, avu)
}

// putAttribute stores an AVU at i, which may be just past the end.
func (c *call) putAttribute(all []meta.Attribute, i int, avu AVU) ([]meta.Attribute, error) {
	if i == len(all) {
		all = append(all, meta.Attribute{})
	}
	was := attributeSize(all[i])
	all[i].Name, all[i].Value, all[i].Unit = avu.Attribute, []byte(avu.Value), avu.Unit
	if err := cmp.Or(avu.check(), checkAttributesFit(all)); err != nil {
		return nil, err
	}
	return all, c.chargeAttribute(&all[i], attributeSize(all[i])-was)
}

func (c *call) dropAttribute(all []meta.Attribute, i int) ([]meta.Attribute, error) {
	err := c.chargeAttribute(&all[i], -attributeSize(all[i]))
	return slices.Delete(all, i, i+1), err
}

func attributeSize(a meta.Attribute) int64 { return int64(len(a.Name) + len(a.Value) + len(a.Unit)) }

func checkAttributesFit(all []meta.Attribute) error {
	var room attributeRoom
	for _, a := range all {
		room = room.with(a)
	}
	return room.check()
}

// attributeRoom is what an item's attributes take, in bytes.
type attributeRoom struct{ total, names int64 }

func (room attributeRoom) with(a meta.Attribute) attributeRoom {
	return attributeRoom{room.total + attributeSize(a), room.names + int64(len("user.\x00")+len(a.Name))}
}

func (room attributeRoom) check() error {
	if room.total > maxAttributeBytes || room.names > maxAttributeNames {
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
