package query

import (
	"cmp"
	"context"

	"ticketfs/vault"
)

var errTime = vault.Invalid.Errorf("the query took more than %v: add a condition on a collection or an AVU", maxTime)

// turns bounds the memory that the process's queries hold together.
var turns = make(chan struct{}, maxAtOnce)

// Run answers a query with the view's rights. A query that is malformed, or passes a limit, is Invalid.
func Run(ctx context.Context, view *vault.View, q Query) (Result, error) {
	p, err := newPlan(q)
	if err != nil {
		return Result{}, err
	}
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-ctx.Done():
		return Result{}, context.Cause(ctx)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, maxTime, errTime)
	defer cancel()

	answer := &groups{plan: p, byKey: map[string]*group{}}
	err = view.Search(ctx, func(search *vault.Search) {
		search.Anchor(p.knownPaths)
		(&scan{plan: p, row: row{Search: search}, ctx: ctx, take: answer.take}).joinFrom(constants)
	})
	if err = cmp.Or(err, answer.err); err != nil {
		return Result{}, err
	}
	return answer.result(), nil
}
