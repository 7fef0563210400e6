package vault

import (
	"fmt"
	"time"

	"ticketfs/meta"
)

// keepReceipts is far longer than any client goes on retrying.
const keepReceipts = 10 * time.Minute

// request is a client's name for one change. A client has one request at a time in each slot, and
// numbers them upwards.
type request struct {
	slot   string
	number uint64
}

// Once returns a view for one request of a client that retries. The change is made and charged once,
// even across a restart, and a repeat gets the same answer. It covers the methods of Tree and File,
// and Upload, OpenedFromCache and MakeCollections.
func (v *View) Once(slot uint8, number uint64) *View {
	once := *v
	once.request = &request{slot: fmt.Sprintf("%s/%d", v.client, slot), number: number}
	return &once
}

// again returns the view without its request, for steps that are safe to repeat.
func (v *View) again() *View {
	plain := *v
	plain.request = nil
	return &plain
}

func (a act) describe() string { return fmt.Sprintf("%s %d %s %s", a.verb, a.item, a.name, a.detail) }

// receipt returns the record of the view's request, or nil if that has not been carried out.
func (c *call) receipt(what act) (*meta.Receipt, error) {
	request := c.view.request
	if request == nil {
		return nil, nil
	}
	last := c.Receipt(request.slot)
	switch {
	case last == nil || last.Number < request.number:
		return nil, nil
	case last.Number > request.number || last.Request != what.describe():
		return nil, Invalid.Errorf("the request's number was used before, for another")
	}
	return last, nil
}

// once runs body unless it has run for this request before, and keeps the receipt in the same commit.
func (c *call) once(body func(*call) error) error {
	what := c.act
	receipt, err := c.receipt(what)
	if err != nil {
		return err
	}
	if receipt != nil {
		if c.act.logged = ifRefused; what.repeated != nil {
			return what.repeated(c, receipt.Result)
		}
		return nil
	}
	if err = body(c); err == nil && c.view.request != nil {
		c.SetReceipt(c.view.request.slot, meta.Receipt{Number: c.view.request.number, Request: what.describe(), Result: c.result, Time: c.now.UnixNano()})
	}
	return err
}

func (v *Vault) trimReceipts() error {
	for after, first := "", true; first || after != ""; first = false {
		from := after
		err := v.update(func(tx *meta.Tx) error {
			after = tx.TrimReceipts(time.Now().Add(-keepReceipts).UnixNano(), from, batchSize)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
