package server

import (
	"context"

	"ticketfs/internal/query"
	"ticketfs/internal/rule"
	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type searchService struct{}

func (searchService) ListAVUs(ctx context.Context, r *wire.Path) (*wire.AVUList, error) {
	item, err := viewOf(ctx).Resolve(string(r.Path))
	if err != nil {
		return nil, err
	}
	avus, err := viewOf(ctx).AVUs(item.ID)
	list := &wire.AVUList{}
	for _, avu := range avus {
		list.Avus = append(list.Avus, &wire.AVU{Attribute: []byte(avu.Attribute), Value: []byte(avu.Value), Unit: []byte(avu.Unit)})
	}
	return list, err
}

func (searchService) AddAVU(ctx context.Context, r *wire.AVURequest) (*wire.Empty, error) {
	return empty(changeAVU(ctx, r, (*vault.View).AddAVU))
}

func (searchService) RemoveAVU(ctx context.Context, r *wire.AVURequest) (*wire.Empty, error) {
	return empty(changeAVU(ctx, r, (*vault.View).RemoveAVU))
}

func changeAVU(ctx context.Context, r *wire.AVURequest, change func(*vault.View, vault.ID, vault.AVU) error) error {
	item, err := viewOf(ctx).Resolve(string(r.Path))
	if err != nil {
		return err
	}
	avu := vault.AVU{Attribute: string(r.Avu.GetAttribute()), Value: string(r.Avu.GetValue()), Unit: string(r.Avu.GetUnit())}
	return settled(ctx, change(viewOf(ctx), item.ID, avu))
}

func (searchService) Query(ctx context.Context, r *wire.QueryRequest) (*wire.QueryResult, error) {
	q, err := query.Parse(string(r.Text))
	if err != nil {
		return nil, err
	}
	result, err := query.Run(ctx, viewOf(ctx), q)
	answer := &wire.QueryResult{Columns: result.Columns, More: result.More}
	for _, values := range result.Rows {
		row := &wire.QueryResult_Row{}
		for _, value := range values {
			row.Values = append(row.Values, []byte(value))
		}
		answer.Rows = append(answer.Rows, row)
	}
	return answer, err
}

func (searchService) RunRule(ctx context.Context, r *wire.RuleRequest) (*wire.RuleResult, error) {
	request := rule.Request{Text: string(r.Text)}
	for _, input := range r.Inputs {
		request.Inputs = append(request.Inputs, rule.Parameter{Name: string(input.Name), Value: string(input.Value)})
	}
	result, err := rule.Run(ctx, viewOf(ctx), request)
	answer := &wire.RuleResult{Stdout: []byte(result.Stdout), Stderr: []byte(result.Stderr)}
	for _, output := range result.Outputs {
		answer.Outputs = append(answer.Outputs, &wire.RuleParameter{Name: []byte(output.Name), Value: []byte(output.Value)})
	}
	return answer, settled(ctx, err)
}
