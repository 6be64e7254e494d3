package serve

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// direct reads two standard normal parameters with unit noise: the posterior is N(y/2, 1/2).
func direct() *bayes.Problem {
	model, _ := forward.NewAffine(mat.NewDiagDense(2, []float64{1, 1}), nil)
	prior, _ := bayes.NewDiagonalPrior([]float64{0, 0}, []float64{1, 1})
	noise, _ := bayes.NewNoise(nil, []float64{1, 1})
	return &bayes.Problem{Forward: model, Prior: prior, Noise: noise, SensorNames: []string{"near", "far"}}
}

var trained = sync.OnceValues(func() (*infer.Model, error) {
	return train.Train(context.Background(), direct(),
		&train.Settings{Train: problem.Train{Hidden: []int{8}, Steps: 300, Simulations: 500}})
})

func newServer(t testing.TB, p *bayes.Problem, timeout time.Duration) *Server {
	t.Helper()
	model, err := trained()
	if err != nil {
		t.Fatal(err)
	}
	limits := Limits{Body: 1000, Rows: 4, Evaluations: 100, Timeout: timeout}
	s, err := New(Config{Model: model, Problem: p, Info: map[string]any{"rank": 2}, Limits: limits})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

type response struct {
	Error   string
	Results []struct {
		ID, Status, Method string
		LogEvidence        *float64 `json:"log_evidence"`
		Mean, SD           []float64
	}
}

func call(t testing.TB, s *Server, method, path, body string) (status int, r response) {
	t.Helper()
	w := httptest.NewRecorder()
	s.ServeHTTP(w, httptest.NewRequest(method, path, strings.NewReader(body)))
	if err := json.Unmarshal(w.Body.Bytes(), &r); err != nil || (w.Code == http.StatusOK) != (r.Error == "") {
		t.Fatalf("%s: status %d with %s", body, w.Code, w.Body)
	}
	return w.Code, r
}

func TestEveryFormOfReadingGivesTheClosedForm(t *testing.T) {
	s := newServer(t, direct(), time.Minute)
	for body, ids := range map[string][]string{
		`{"readings": [1, null], "refine": 1}`:                             {"1"},
		`{"readings": [[0, 0], [ 1e0 , null ]], "ids": ["<a>", 7]}`:        {"<a>", "7"},
		`{"readings": {"NEAR": 1}, "id": "x"}`:                             {"x"},
		`[{"near": 2, "far": 2}, {"far": null, "near": 1, "id": "=1\"2"}]`: {"1", `=1"2`},
	} {
		_, r := call(t, s, "POST", "/infer", body)
		var got []string
		for _, result := range r.Results {
			got = append(got, result.ID)
		}
		if !slices.Equal(got, ids) {
			t.Fatalf("%s: %+v", body, r)
		}
		last := r.Results[len(ids)-1]
		if last.Status != "ok" || !floats.EqualApprox(last.Mean, []float64{0.5, 0}, 1e-9) ||
			!floats.EqualApprox(last.SD, []float64{math.Sqrt(0.5), 1}, 1e-9) {
			t.Errorf("%s: %+v", body, last)
		}
	}
}

func TestSensorsMayDifferInLetterCaseAlone(t *testing.T) {
	config := newServer(t, direct(), time.Minute).config
	parts := config.Model.Parts()
	parts.SensorNames = []string{"T", "t"}
	config.Model, _ = infer.New(parts)
	s, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	for _, reading := range []string{`[2, 4]`, `{"t": 4, "T": 2}`} {
		_, r := call(t, s, "POST", "/infer", `{"refine": 1, "readings": `+reading+`}`)
		if len(r.Results) != 1 || !floats.EqualApprox(r.Results[0].Mean, []float64{1, 2}, 1e-9) {
			t.Errorf("%s: %+v", reading, r)
		}
	}
}

func TestBadRequestsGetJSONErrors(t *testing.T) {
	s := newServer(t, direct(), time.Minute)
	for _, c := range []struct {
		request, body string
		status        int
		want          string
	}{
		{"GET /healthz", "", 200, ""},
		{"GET /info", "", 200, ""},
		{"GET /infer", "", 405, "POST"},
		{"GET /other", "", 404, "/infer"},
		{"POST /infer", "", 400, "not valid JSON"},
		{"POST /infer", "[1, NaN]", 400, "not valid JSON"},
		{"POST /infer", "3", 400, `needs "readings"`},
		{"POST /infer", "[]", 400, "has 0 values"},
		{"POST /infer", "[[1, 2], [1, 2, 3]]", 400, "reading 2: has 3 values"},
		{"POST /infer", `[1, "2"]`, 400, `far is "2"`},
		{"POST /infer", "[1, 1e999]", 400, "not a finite number"},
		{"POST /infer", `{"reading": [1, 2]}`, 400, `did you mean "readings"?`},
		{"POST /infer", `{"readings": {"naer": 1}}`, 400, `did you mean "near"?`},
		{"POST /infer", `{"readings": [1, 2], "ids": [1, 2]}`, 400, "2 ids for 1 readings"},
		{"POST /infer", `{"readings": [1, 2], "auto": 1}`, 400, "true or false"},
		{"POST /infer", `{"readings": [1, 2], "refine": -1}`, 400, "refine"},
		{"POST /infer", `{"readings": [1, 2], "refine": 1000000}`, 400, "refine"},
		{"POST /infer", `{"readings": [[1, 2], [1, 2], [1, 2]], "refine": 50}`, 413, "evaluations"},
		{"POST /infer", "[[1,2],[1,2],[1,2],[1,2],[1,2]]", 413, "at most 4"},
		{"POST /infer", strings.Repeat(" ", 1000) + "[1, 2]", 413, "bytes"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		if status, r := call(t, s, method, path, c.body); status != c.status || !strings.Contains(r.Error, c.want) {
			t.Errorf("%s %.40s: %d %q, want %d %q", c.request, c.body, status, r.Error, c.status, c.want)
		}
	}
}

// gated is the direct model, which waits to be released.
type gated struct{ started, release chan struct{} }

func (gated) Dims() (int, int) { return 2, 2 }

func (g gated) Eval(ctx context.Context, dst, u []float64) error {
	select {
	case g.started <- struct{}{}:
	default:
	}
	select {
	case <-g.release:
		copy(dst, u)
	case <-ctx.Done():
	}
	return ctx.Err()
}

func TestASlowSolveTimesOut(t *testing.T) {
	p := direct()
	p.Forward = gated{}
	s := newServer(t, p, time.Millisecond)
	if status, _ := call(t, s, "POST", "/infer", `{"readings": [1, 2], "refine": 1}`); status != 503 {
		t.Errorf("status = %d", status)
	}
}

// watched reports when it is closed, which is the first step of a shutdown.
type watched struct {
	net.Listener
	closed func()
}

func (w watched) Close() error {
	defer w.closed()
	return w.Listener.Close()
}

func TestShutdownFinishesRequestsInFlight(t *testing.T) {
	p, gate := direct(), gated{make(chan struct{}, 1), make(chan struct{})}
	p.Forward = gate
	s := newServer(t, p, time.Minute)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- s.Serve(ctx, watched{listener, sync.OnceFunc(func() { close(gate.release) })}) }()
	go func() {
		<-gate.started
		stop()
	}()
	reply, err := http.Post("http://"+listener.Addr().String()+"/infer", "application/json",
		strings.NewReader(`{"readings": [1, 2], "refine": 1}`))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	var r response
	if err := cmp.Or(<-served, json.Unmarshal(body, &r)); err != nil || len(r.Results) != 1 ||
		!floats.EqualApprox(r.Results[0].Mean, []float64{0.5, 1}, 1e-9) {
		t.Errorf("the server ended with %v, and the reply was %s", err, body)
	}
}

func FuzzAnyBodyGetsAJSONReply(f *testing.F) {
	s := newServer(f, direct(), time.Minute)
	f.Add(`{"readings": [[1, null], {"near": 1e300, "id": 3}], "ids": ["a", 2], "refine": 1}`)
	f.Add(`[[[1, 2]], null]`)
	f.Fuzz(func(t *testing.T, body string) {
		if status, r := call(t, s, "POST", "/infer", body); status >= 500 {
			t.Errorf("status %d: %s", status, r.Error)
		}
	})
}

// largeServer takes requests whose replies are many pieces long, and has the memory for only one such at a time.
func largeServer(t *testing.T) (s *Server, rows int, readings string) {
	config := newServer(t, direct(), time.Minute).config
	config.Limits = Limits{Body: 1 << 20, Rows: 10000, Evaluations: 1 << 30, Timeout: time.Minute}
	s, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	s.readings = newAllowance(piece + 1)
	return s, 6000, "[" + strings.Repeat("[1,2]"+strings.Repeat(" ", 50)+",", 5999) + "[2,-1]]"
}

func TestALargeReplyIsWhole(t *testing.T) {
	s, rows, readings := largeServer(t)
	for _, refine := range []string{"0", "1"} {
		_, r := call(t, s, "POST", "/infer", `{"refine": `+refine+`, "readings": `+readings+"}")
		if len(r.Results) != rows || !floats.EqualApprox(r.Results[rows-1].Mean, []float64{1, -0.5}, 0.2) {
			t.Errorf("refine %s: %d results, %s", refine, len(r.Results), r.Error)
		}
	}
}

// pipes is a listener whose connections buffer nothing, so a client that does not read stalls the server at once.
type pipes chan net.Conn

func (p pipes) Addr() net.Addr { return &net.TCPAddr{} }

func (p pipes) Close() error {
	close(p)
	return nil
}

func (p pipes) Accept() (net.Conn, error) {
	if connection, open := <-p; open {
		return connection, nil
	}
	return nil, net.ErrClosed
}

// post sends a request, and returns once the reply has begun.
func (p pipes) post(t *testing.T, body string) *http.Response {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { ours.Close() })
	p <- theirs
	fmt.Fprintf(ours, "POST /infer HTTP/1.1\r\nHost: euq\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
	reply, err := http.ReadResponse(bufio.NewReader(ours), nil)
	if err != nil || reply.StatusCode != http.StatusOK {
		t.Fatal(reply, err)
	}
	return reply
}

func TestAClientThatNeverReadsHoldsUpNeitherOthersNorTheStop(t *testing.T) {
	_, _ = trained() // outside the bubble
	synctest.Test(t, func(t *testing.T) {
		s, rows, readings := largeServer(t)
		listener, served := make(pipes), make(chan error)
		ctx, stop := context.WithCancel(t.Context())
		go func() { served <- s.Serve(ctx, listener) }()
		start := time.Now() // on the test's own clock
		stalled := listener.post(t, readings)
		var r response
		if err := json.NewDecoder(listener.post(t, readings).Body).Decode(&r); err != nil || len(r.Results) != rows {
			t.Errorf("the second client got %d results: %v", len(r.Results), err)
		}
		if _, err := io.ReadAll(stalled.Body); err == nil {
			t.Error("the first client was not told that its reply is cut short")
		}
		listener.post(t, readings)
		stop()
		if err := <-served; err != nil || time.Since(start) > 3*patience {
			t.Errorf("the server ended after %v with %v", time.Since(start), err)
		}
		time.Sleep(patience) // for the connections to close
	})
}

func TestAutoGivesThePosteriorAndItsEvidence(t *testing.T) {
	const request = `{"readings": [1, 2], "auto": true}`
	_, r := call(t, newServer(t, direct(), time.Minute), "POST", "/infer", request)
	evidence := -math.Log(4*math.Pi) - 5.0/4 // the readings are N(0, 2)
	if a := r.Results[0]; a.Status != "ok" || a.Method == "" || !floats.EqualApprox(a.Mean, []float64{0.5, 1}, 0.05) ||
		a.LogEvidence == nil || math.Abs(*a.LogEvidence-evidence) > 0.05 {
		t.Errorf("%+v", a)
	}
	offline := direct()
	offline.Forward = nil
	if status, r := call(t, newServer(t, offline, time.Minute), "POST", "/infer", request); status != 400 {
		t.Errorf("with no forward model: %d %+v", status, r)
	}
}

func TestForecastsAreServed(t *testing.T) {
	f := &bayes.Forecasts{Names: []string{`a "b"`}}
	a := &infer.Answer{Status: infer.OK, Mean: []float64{0}, SD: []float64{1}, Forecasts: []infer.Forecast{{Mean: 2, SD: 1, Above: math.NaN()}}}
	var got struct{ Forecasts []map[string]any }
	text := appendForecasts(appendAnswer(nil, "1", a), f, a)
	if err := json.Unmarshal(text, &got); err != nil || len(got.Forecasts) != 1 || got.Forecasts[0]["name"] != f.Names[0] ||
		got.Forecasts[0]["mean"] != 2.0 || got.Forecasts[0]["p_above"] != nil {
		t.Errorf("%s (%v)", text, err)
	}
}
