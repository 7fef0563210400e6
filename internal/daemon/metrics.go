package daemon

import (
	"fmt"
	"net/http"
	"strconv"

	"github.com/felixge/httpsnoop"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/sirupsen/logrus"

	"ticketfs/internal/dav"
	"ticketfs/internal/httpview"
	"ticketfs/internal/peer"
)

// meters have no label that a client can choose, so they stay few and tell no secret.
type meters struct {
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	page      http.Handler
}

func (d *daemon) newMeters() meters {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(prometheus.WrapRegistererWithPrefix("ticketfs_", registry))
	gauge := func(name, help string, read func() int64) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
	}
	counter := func(name, help string, read func() int64) {
		add.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
	}
	gauge("mounts", "Mounts inside the daemon.", func() int64 { return int64(len(d.allMounts())) })
	gauge("clients", "Sessions of remote mounts and commands.", func() int64 { return int64(d.clients()) })
	gauge("disk_free_bytes", "Room for files on the vault's disk.", d.vault.FreeBytes)
	counter("sent_bytes_total", "File contents sent to remote mounts and commands.", d.sent.Load)
	counter("refusals_total", "Calls and logins that were refused.", d.vault.Refusals)
	return meters{
		requests: add.NewCounterVec(prometheus.CounterOpts{Name: "http_requests_total", Help: "Requests answered."}, []string{"route", "code"}),
		durations: add.NewHistogramVec(prometheus.HistogramOpts{
			Name: "http_request_seconds", Help: "How long requests took, with their bodies.", Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}, []string{"route"}),
		page: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
	}
}

// observe counts and logs a request. It leaves out whatever a client may put a ticket in, the path above all.
func (d *daemon) observe(route string, handler http.Handler, w http.ResponseWriter, r *http.Request) {
	seen := httpsnoop.CaptureMetrics(handler, w, r)
	d.metrics.requests.WithLabelValues(route, strconv.Itoa(seen.Code)).Inc()
	d.metrics.durations.WithLabelValues(route).Observe(seen.Duration.Seconds())
	if !d.Log.IsLevelEnabled(logrus.DebugLevel) {
		return
	}
	fields := logrus.Fields{"route": route, "code": seen.Code, "bytes": seen.Written, "seconds": seen.Duration.Seconds()}
	if dav.IsMethod(r.Method) || r.Method == http.MethodPost {
		fields["method"] = r.Method
	}
	if address := peer.From(r.Context()).Address; address.IsValid() {
		fields["address"] = address.String()
	}
	d.Log.WithFields(fields).Debug("answered")
}

func (d *daemon) metricsPage(site httpview.Site) http.HandlerFunc {
	return func(w http.ResponseWriter, in *http.Request) {
		r := &httpview.Request{Request: in, W: w, Site: site}
		err := r.Login("http", "")
		if err == nil {
			err = r.View.RequireAdmin("metrics")
		}
		if err != nil {
			r.Fail(err)
			return
		}
		d.metrics.page.ServeHTTP(w, in)
	}
}

// healthPage is for anyone, and so gives no cause.
func (d *daemon) healthPage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if d.stopping.Err() != nil || !d.vault.IsAvailable() {
		http.Error(w, "unavailable", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
