package daemon

import "runtime/metrics"

// memoryTrimmer notices the end of a burst of work. Go would keep that work's memory for minutes.
type memoryTrimmer struct {
	// These are totals of bytes allocated.
	atLastTick, atLastTrim uint64
}

// isDue is for calling once a second.
func (m *memoryTrimmer) isDue() bool {
	const quiet, burst = 256 << 10, 16 << 20
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	allocated := sample[0].Value.Uint64()
	due := allocated-m.atLastTick < quiet && allocated-m.atLastTrim > burst
	if m.atLastTick = allocated; due {
		m.atLastTrim = allocated
	}
	return due
}
