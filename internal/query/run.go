package query

import (
	"context"

	"ticketfs/vault"
)

// Run answers a query with the view's rights.
func Run(context.Context, *vault.View, Query) (Result, error) {
	return Result{}, vault.Unsupported.Errorf("queries cannot be run yet")
}
