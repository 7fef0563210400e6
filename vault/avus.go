package vault

import (
	"cmp"
	"slices"
	"strings"

	"ticketfs/meta"
	"ticketfs/ticketauth"
)

var errSameAVU = Exists.Errorf("the item already has that attribute with that value and unit")

// AVU is an attribute with its value and unit. An item may have several of one attribute, and no two alike.
// They are the records that Attributes shows too.
type AVU struct{ Attribute, Value, Unit string }

func (avu AVU) is(a meta.Attribute) bool {
	return a.Name == avu.Attribute && string(a.Value) == avu.Value && a.Unit == avu.Unit
}

func (avu AVU) check() error {
	switch {
	case len(avu.Attribute) > maxAttributeName:
		return NameTooLong.Errorf("an attribute's name may have %d bytes", maxAttributeName)
	case avu.Attribute == "" || strings.Contains(avu.Attribute, "\x00"):
		return Invalid.Errorf("%q cannot be an attribute's name", avu.Attribute)
	case len(avu.Value) > maxAttributeValue:
		return TooLarge.Errorf("an attribute's value may have %d bytes", maxAttributeValue)
	case len(avu.Unit) > maxAttributeUnit:
		return TooLarge.Errorf("an attribute's unit may have %d bytes", maxAttributeUnit)
	}
	return nil
}

// AVUs returns an item's AVUs, oldest first. A collection that only leads to something shows none.
func (v *View) AVUs(id ID) (avus []AVU, err error) {
	err = v.read(act{verb: "stat", item: id}, func(c *call) error {
		n, err := c.item(id)
		if err == nil {
			avus = c.avus(n)
		}
		return err
	})
	return avus, err
}

func (c *call) avus(n *meta.Node) []AVU {
	if c.right(n) < ticketauth.Read {
		return nil
	}
	var avus []AVU
	for _, a := range c.Attributes(n) {
		avus = append(avus, AVU{Attribute: a.Name, Value: string(a.Value), Unit: a.Unit})
	}
	return avus
}

// AddAVU gives an item an AVU. It is Exists if the item has that very one.
func (v *View) AddAVU(id ID, avu AVU) error {
	return editAttributes(v.grow, id, func(c *call, all []meta.Attribute) ([]meta.Attribute, error) {
		if slices.ContainsFunc(all, avu.is) {
			return nil, errSameAVU
		}
		return c.putAttribute(all, len(all), avu)
	})
}

// AddAVUs adds those AVUs that the item can take, and says for each why not. If they would pass a
// ticket's limit, it adds none. It looks at each AVU once, since other writers wait meanwhile.
func (v *View) AddAVUs(id ID, avus []AVU) (faults []error, err error) {
	faults = make([]error, len(avus))
	return faults, editAttributes(v.grow, id, func(c *call, all []meta.Attribute) ([]meta.Attribute, error) {
		has, room := map[AVU]bool{}, attributeRoom{}
		for _, a := range all {
			has[AVU{a.Name, string(a.Value), a.Unit}], room = true, room.with(a)
		}
		for i, avu := range avus {
			a := meta.Attribute{Name: avu.Attribute, Value: []byte(avu.Value), Unit: avu.Unit}
			if has[avu] {
				faults[i] = errSameAVU
			} else if faults[i] = cmp.Or(avu.check(), room.with(a).check()); faults[i] == nil {
				if err := c.chargeAttribute(&a, attributeSize(a)); err != nil {
					return nil, err
				}
				all, has[avu], room = append(all, a), true, room.with(a)
			}
		}
		return all, nil
	})
}

// RemoveAVU takes an AVU from an item. It is NoAttribute unless attribute, value and unit all match.
func (v *View) RemoveAVU(id ID, avu AVU) error {
	return editAttributes(v.write, id, func(c *call, all []meta.Attribute) ([]meta.Attribute, error) {
		i := slices.IndexFunc(all, avu.is)
		if i < 0 {
			return nil, NoAttribute.Errorf("the item does not have that attribute with that value and unit")
		}
		return c.dropAttribute(all, i)
	})
}

// CopyAVUs gives an item those AVUs of another that it lacks.
func (v *View) CopyAVUs(from, to ID) error {
	avus, err := v.AVUs(from)
	if err != nil {
		return err
	}
	return editAttributes(v.grow, to, func(c *call, all []meta.Attribute) ([]meta.Attribute, error) { return c.addMissingAVUs(all, avus) })
}

func (c *call) addMissingAVUs(all []meta.Attribute, avus []AVU) (_ []meta.Attribute, err error) {
	had := len(all)
	for i := 0; err == nil && i < len(avus); i++ {
		if !slices.ContainsFunc(all[:had], avus[i].is) {
			all, err = c.putAttribute(all, len(all), avus[i])
		}
	}
	return all, err
}
