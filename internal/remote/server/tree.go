package server

import (
	"context"
	"errors"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type treeService struct{}

func attr(a vault.Attr, err error) (*wire.Attr, error) { return wire.EncodeAttr(a), err }

// changed describes an item and some collections after a change. What cannot be seen any more is left out.
func changed(view *vault.View, item vault.ID, collections ...vault.ID) *wire.Changed {
	answer := &wire.Changed{}
	if a, err := view.Stat(item); err == nil {
		answer.Item = wire.EncodeAttr(a)
	}
	for _, id := range collections {
		if a, err := view.Stat(id); err == nil {
			answer.Collections = append(answer.Collections, wire.EncodeAttr(a))
		}
	}
	return answer
}

// made is changed for a call that must answer with its item.
func made(view *vault.View, item vault.Attr, collections ...vault.ID) *wire.Changed {
	answer := changed(view, 0, collections...)
	answer.Item = wire.EncodeAttr(item)
	return answer
}

func (treeService) Stat(ctx context.Context, r *wire.Item) (*wire.Attr, error) {
	return attr(viewOf(ctx).Stat(vault.ID(r.Id)))
}

func (treeService) Lookup(ctx context.Context, r *wire.Place) (*wire.Attr, error) {
	return attr(viewOf(ctx).Lookup(vault.ID(r.Parent), string(r.Name)))
}

var errTooManyEntries = vault.Invalid.Errorf("a call may name or ask for %d entries", wire.MaxEntries)

func (treeService) List(ctx context.Context, r *wire.ListRequest) (*wire.Listing, error) {
	if r.Limit > wire.MaxEntries {
		return nil, errTooManyEntries
	}
	entries, err := viewOf(ctx).List(vault.ID(r.Id), string(r.After), int(r.Limit))
	return wire.EncodeListing(vault.ID(r.Id), entries), err
}

// ListTree goes breadth first, so that the budget is spent nearest to where the client is.
func (treeService) ListTree(ctx context.Context, r *wire.ListTreeRequest) (*wire.Listings, error) {
	if r.Budget > wire.MaxEntries {
		return nil, errTooManyEntries
	}
	answer, budget := &wire.Listings{}, int(r.Budget)
	for queue := []vault.ID{vault.ID(r.Id)}; len(queue) > 0; queue = queue[1:] {
		entries, err := viewOf(ctx).List(queue[0], "", budget+1)
		if errors.Is(err, vault.NotFound) && len(answer.Listings) > 0 {
			continue // It has gone since its parent was listed.
		} else if err != nil {
			return nil, err
		}
		if budget -= len(entries); budget < 0 {
			break
		}
		answer.Listings = append(answer.Listings, wire.EncodeListing(queue[0], entries))
		for _, entry := range entries {
			if entry.IsCollection() {
				queue = append(queue, entry.ID)
			}
		}
	}
	return answer, nil
}

func (treeService) SetAttr(ctx context.Context, r *wire.SetAttrRequest) (*wire.Changed, error) {
	item, err := viewOf(ctx).SetAttr(r.Decode())
	return &wire.Changed{Item: wire.EncodeAttr(item)}, err
}

func (treeService) Make(ctx context.Context, r *wire.MakeRequest) (*wire.Changed, error) {
	view := viewOf(ctx)
	at, spec := r.Decode()
	item, err := view.Make(at.Parent, at.Name, spec)
	if err != nil {
		return nil, err
	}
	return made(view, item, at.Parent), nil
}

func (treeService) Link(ctx context.Context, r *wire.LinkRequest) (*wire.Changed, error) {
	view, at := viewOf(ctx), r.At.Decode()
	item, err := view.Link(vault.ID(r.Id), at.Parent, at.Name)
	if err != nil {
		return nil, err
	}
	return made(view, item, at.Parent), nil
}

func (treeService) Remove(ctx context.Context, r *wire.RemoveRequest) (*wire.Changed, error) {
	view, at := viewOf(ctx), r.At.Decode()
	if err := view.Remove(at.Parent, at.Name, r.Collection); err != nil {
		return nil, err
	}
	return changed(view, 0, at.Parent), nil
}

var errUnknownMode = vault.Invalid.Errorf("the request has a mode that this server does not know")

func (treeService) Rename(ctx context.Context, r *wire.RenameRequest) (*wire.Changed, error) {
	view, from, to := viewOf(ctx), r.From.Decode(), r.To.Decode()
	if _, known := wire.RenameRequest_Mode_name[int32(r.Mode)]; !known {
		return nil, errUnknownMode
	}
	if err := view.Rename(from, to, vault.RenameMode(r.Mode)); err != nil {
		return nil, err
	}
	moved, _ := view.Lookup(to.Parent, to.Name) // It is left out if it has moved on already.
	return changed(view, moved.ID, from.Parent, to.Parent), nil
}

func (treeService) Attributes(ctx context.Context, r *wire.Item) (*wire.AttributeList, error) {
	attributes, err := viewOf(ctx).Attributes(vault.ID(r.Id))
	list := &wire.AttributeList{}
	for _, a := range attributes {
		list.Attributes = append(list.Attributes, &wire.Attribute{Name: []byte(a.Name), Value: a.Value})
	}
	return list, err
}

func (treeService) SetAttribute(ctx context.Context, r *wire.SetAttributeRequest) (*wire.Changed, error) {
	view, id := viewOf(ctx), vault.ID(r.Id)
	if _, known := wire.SetAttributeRequest_Mode_name[int32(r.Mode)]; !known {
		return nil, errUnknownMode
	}
	attribute := vault.Attribute{Name: string(r.Attribute.GetName()), Value: r.Attribute.GetValue()}
	if err := view.SetAttribute(id, attribute, vault.SetMode(r.Mode)); err != nil {
		return nil, err
	}
	return changed(view, id), nil
}

func (treeService) RemoveAttribute(ctx context.Context, r *wire.SetAttributeRequest) (*wire.Changed, error) {
	view, id := viewOf(ctx), vault.ID(r.Id)
	if err := view.RemoveAttribute(id, string(r.Attribute.GetName())); err != nil {
		return nil, err
	}
	return changed(view, id), nil
}

func (treeService) Space(ctx context.Context, _ *wire.Empty) (*wire.Room, error) {
	space, err := viewOf(ctx).Space()
	return &wire.Room{Bytes: space.Bytes, FreeBytes: space.FreeBytes, Files: space.Files, FreeFiles: space.FreeFiles}, err
}

func (treeService) Sync(ctx context.Context, _ *wire.Empty) (*wire.Empty, error) {
	return empty(viewOf(ctx).Sync())
}
