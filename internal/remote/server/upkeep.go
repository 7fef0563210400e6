package server

import (
	"context"
	"slices"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"ticketfs/internal/wire"
	"ticketfs/vault"
)

type upkeepService struct{}

func encodeAuditRow(r vault.AuditRow) *wire.AuditRow {
	return &wire.AuditRow{
		Time: timestamppb.New(r.Time), Ticket: uint64(r.Ticket), User: r.User, Address: r.Address, Via: r.Via, Action: r.Action,
		Path: []byte(r.Path), Detail: []byte(r.Detail), Refusal: []byte(r.Refusal),
	}
}

func (upkeepService) ListAudit(ctx context.Context, r *wire.ListAuditRequest, out *connect.ServerStream[wire.AuditRows]) error {
	const rowsPerMessage = 250
	batch := &wire.AuditRows{}
	err := viewOf(ctx).Audit(string(r.Ticket), r.Since.AsTime(), func(row vault.AuditRow) error {
		if batch.Rows = append(batch.Rows, encodeAuditRow(row)); len(batch.Rows) < rowsPerMessage {
			return nil
		}
		defer batch.Reset()
		return out.Send(batch)
	})
	if err != nil {
		return err
	}
	return out.Send(batch)
}

func (upkeepService) SetAudit(ctx context.Context, r *wire.SetAuditRequest) (*wire.Empty, error) {
	return empty(viewOf(ctx).SetAudit(r.On))
}

func (upkeepService) Fsck(ctx context.Context, r *wire.FsckRequest) (*wire.FsckReport, error) {
	report, err := viewOf(ctx).Fsck(r.Verify, r.Repair)
	answer := &wire.FsckReport{Items: report.Items, Bytes: report.Bytes, Verified: report.Verified, WithoutSum: report.WithoutSum}
	for _, p := range report.Problems {
		answer.Problems = append(answer.Problems, &wire.FsckReport_Problem{Path: []byte(p.Path), Text: []byte(p.Text), Repaired: p.Repaired})
	}
	return answer, settled(ctx, err)
}

func (upkeepService) Backup(ctx context.Context, _ *wire.Empty, out *connect.ServerStream[wire.Chunk]) error {
	return viewOf(ctx).Backup(chunkWriter{out})
}

type chunkWriter struct {
	out *connect.ServerStream[wire.Chunk]
}

func (w chunkWriter) Write(data []byte) (int, error) {
	for part := range slices.Chunk(data, wire.MaxData) {
		if err := w.out.Send(&wire.Chunk{Data: part}); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}
