// Package serve answers readings over HTTP, as JSON.
package serve

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

const (
	// maxRefine is the most Gauss-Newton steps that a request may ask for a reading.
	maxRefine = 50
	// maxReplyValues bounds the numbers in a reply, and so the rows of a request on a fine mesh.
	maxReplyValues = 1 << 22
	// transferTimeout is the time that a client has to send its request, and again to take the reply.
	transferTimeout = 30 * time.Second
)

// Limits bound what one request may cost.
type Limits struct {
	// Body is the size of a request, in bytes.
	Body int64 `json:"body_bytes"`
	// Rows is the number of readings in a request.
	Rows int `json:"rows"`
	// Evaluations is the number of evaluations of the forward model that a request may plan.
	Evaluations int `json:"evaluations"`
	// Timeout is the time to answer a request, its wait for a worker included.
	Timeout time.Duration `json:"-"`
}

// Config is what a server needs.
type Config struct {
	Model *infer.Model
	// Problem may have no forward model; a request for refinement is then refused.
	Problem *bayes.Problem
	// Info is the reply to GET /info, to which the limits are added.
	Info    map[string]any
	Limits  Limits
	Workers int
}

// Server is an http.Handler.
type Server struct {
	config  Config
	info    []byte
	sensors []string       // and then the known inputs
	index   map[string]int // of the sensors, by name
	engines [maxRefine + 1]func() (*infer.Engine, error)
	auto    func() (*infer.Engine, error)
	solving *parallel.Slots
	scratch sync.Pool

	bodies, readings, replies *allowance
	rowBytes                  int // of a reply

	stopping context.Context
	stop     func()
	solves   atomic.Int64 // requests that are solving, or wait their turn to
	touched  atomic.Bool  // whether a large transfer or a solve has got on since the last look
}

// New returns a server for a model.
func New(config Config) (*Server, error) {
	d, _ := config.Model.Dims()
	config.Limits.Rows = min(config.Limits.Rows, max(1, maxReplyValues/(2*d)))
	s := &Server{config: config, solving: parallel.NewSlots(config.Workers), rowBytes: rowBytes + 2*d*numberBytes}
	if f := config.Problem.Forecasts; f != nil {
		s.rowBytes += len(f.Names) * rowBytes
	}
	if config.Problem.Transforms() != nil {
		s.rowBytes += 2 * d * numberBytes // the intervals
	}
	s.bodies, s.readings, s.replies = newAllowance(bodyBytes), newAllowance(readingBytes), newAllowance(replyBytes)
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.scratch.New = func() any { return &exchange{held: map[*allowance]int64{}} }
	_, s.sensors = config.Model.Names()
	s.sensors = slices.Concat(s.sensors, config.Problem.InputNames())
	s.index = indexNames(s.sensors)
	for steps := range s.engines {
		s.engines[steps] = sync.OnceValues(func() (*infer.Engine, error) {
			return infer.NewEngine(config.Model, config.Problem, infer.Options{Refine: steps})
		})
	}
	s.auto = sync.OnceValues(func() (*infer.Engine, error) {
		return infer.NewEngine(config.Model, config.Problem, infer.Options{Auto: true})
	})
	if _, err := s.engines[0](); err != nil {
		return nil, err
	}
	info := map[string]any{"limits": config.Limits, "can_refine": s.canSolve()}
	maps.Copy(info, config.Info)
	encoded, err := json.Marshal(info)
	s.info = append(encoded, '\n')
	return s, err
}

func (s *Server) canSolve() bool { return s.config.Problem.Forward != nil }

func (s *Server) touch() { s.touched.Store(true) }

// Serve answers on listener until ctx ends. It then finishes the requests in flight, but for those whose clients stall.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	longest := 2*transferTimeout + s.config.Limits.Timeout
	server := &http.Server{
		Handler: s, MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: transferTimeout,
		WriteTimeout: longest, IdleTimeout: 2 * time.Minute,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), longest)
	defer cancel()
	s.stop()
	go func() {
		s.awaitStall(grace)
		cancel()
	}()
	if server.Shutdown(grace) != nil {
		return server.Close()
	}
	return nil
}

// awaitStall returns once nothing has been solved or moved for a while, or ctx has ended.
func (s *Server) awaitStall(ctx context.Context) {
	const looks = 10
	for still := 0; still < looks && ctx.Err() == nil; still++ {
		if time.Sleep(patience / looks); s.solves.Load() > 0 || s.touched.Swap(false) {
			still = -1
		}
	}
}

// ServeHTTP routes by hand, so that every error is JSON.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var err error
	switch r.URL.Path {
	case "/infer":
		if err = allow(w, r, http.MethodPost); err == nil {
			err = s.infer(w, r)
		}
	case "/info":
		if err = allow(w, r, http.MethodGet); err == nil {
			reply(w, http.StatusOK, s.info)
		}
	case "/healthz":
		if err = allow(w, r, http.MethodGet); err == nil {
			reply(w, http.StatusOK, []byte(`{"status":"ok"}`+"\n"))
		}
	default:
		err = refuse(http.StatusNotFound, "no such path; there are POST /infer, GET /info and GET /healthz")
	}
	if err != nil {
		reply(w, statusOf(err), append(appendString([]byte(`{"error":`), err.Error()), "}\n"...))
	}
}

func allow(w http.ResponseWriter, r *http.Request, method string) error {
	if r.Method == method || r.Method == http.MethodHead && method == http.MethodGet {
		return nil
	}
	w.Header().Set("Allow", method)
	return refuse(http.StatusMethodNotAllowed, "%s takes %s", r.URL.Path, method)
}

func reply(w http.ResponseWriter, status int, body []byte) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone needs no report
}

// refusal is an error with its HTTP status.
type refusal struct {
	error
	status int
}

func refuse(status int, format string, args ...any) error {
	return refusal{fmt.Errorf(format, args...), status}
}

func statusOf(err error) int {
	if r, ok := errors.AsType[refusal](err); ok {
		return r.status
	}
	if errors.Is(err, bayes.ErrInput) {
		return http.StatusBadRequest
	}
	return http.StatusInternalServerError
}
