package forward

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/cost"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/meter"
)

// serve imitates a server of f([a], [b]) = ([ab, a+b], [a²]). A handler, if given, answers Evaluate.
func serve(t *testing.T, support string, evaluate http.HandlerFunc) UMBridgeSpec {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var q struct {
			Input         [][]float64
			Config        map[string]any
			OutWrt, InWrt int
			Sens, Vec     []float64
		}
		body, _ := io.ReadAll(r.Body)
		_ = json.Unmarshal(body, &q)
		endpoint := path.Base(r.URL.Path)
		if r.Header.Get("Authorization") != "token" || path.Dir(r.URL.Path) != "/prefix" ||
			q.Config == nil && !strings.HasSuffix(endpoint, "Info") ||
			q.Input != nil && strings.Contains(string(body), "[2]") {
			t.Errorf("a real server would trip on %s %s", r.URL, body)
		}
		a, b := 0.0, 0.0
		if q.Input != nil {
			a, b = q.Input[0][0], q.Input[1][0]
		}
		block := [2][2][]float64{{{b, 1}, {a, 1}}, {{2 * a}, {0}}}[q.OutWrt][q.InWrt]
		switch endpoint {
		case "Info":
			fmt.Fprint(w, `{"protocolVersion":1.0,"models":["inf"]}`)
		case "ModelInfo":
			fmt.Fprintf(w, `{"support":{"Evaluate":true%s}}`, support)
		case "InputSizes":
			fmt.Fprint(w, `{"inputSizes":[1,1]}`)
		case "OutputSizes":
			fmt.Fprint(w, `{"outputSizes":[2,1]}`)
		case "Gradient":
			sum := 0.0
			for i, v := range block {
				sum += v * q.Sens[i]
			}
			fmt.Fprintf(w, `{"output": [%v]}`, sum)
		case "ApplyJacobian":
			for i := range block {
				block[i] *= q.Vec[0]
			}
			fmt.Fprintf(w, `{"output": [%s]}`, appendDecimals(nil, block))
		default:
			if evaluate != nil {
				evaluate(w, r)
				return
			}
			fmt.Fprintf(w, `{"output": [[%v, %v], [%v]]}`, a*b, a+b, a*a)
		}
	}))
	t.Cleanup(server.Close)
	return UMBridgeSpec{URL: server.URL + "/prefix/", Headers: map[string]string{"Authorization": "token"}}
}

func connect(t *testing.T, spec UMBridgeSpec) bayes.Forward {
	t.Helper()
	f, err := NewUMBridge(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.(io.Closer).Close() })
	return f
}

func TestUMBridgeHasTheDerivativesThatAreOffered(t *testing.T) {
	const gradient, apply = `,"Gradient":true`, `,"ApplyJacobian":true`
	for _, support := range []string{"", gradient, apply, gradient + apply} {
		f, dst, u := connect(t, serve(t, support, nil)), make([]float64, 3), []float64{2, 3}
		if err := f.Eval(t.Context(), dst, u); err != nil || !slices.Equal(dst, []float64{6, 5, 4}) {
			t.Errorf("f(2, 3) = %v, %v", dst, err)
		}
		_, adjoint := f.(bayes.Adjointer)
		_, jacobian := f.(bayes.Jacobianer)
		if adjoint != strings.Contains(support, "Gradient") || jacobian != strings.Contains(support, "Jacobian") {
			t.Errorf("with %q: adjoint %v, Jacobian %v", support, adjoint, jacobian)
		}
		if support != "" {
			if err := bayes.CheckDerivatives(t.Context(), f, u); err != nil {
				t.Errorf("with %q: %v", support, err)
			}
		}
	}
}

func TestAJacobianCostsWhatIsPlanned(t *testing.T) {
	const gradient, apply = `,"Gradient":true`, `,"ApplyJacobian":true`
	prior, _ := bayes.NewDiagonalPrior([]float64{0.5, 1.5}, []float64{1, 1})
	noise, _ := bayes.NewNoise(nil, []float64{1, 1, 1})
	for _, support := range []string{"", gradient, apply, gradient + apply} {
		f := connect(t, serve(t, support, nil))
		p := &bayes.Problem{Forward: f, Prior: prior, Noise: noise, Budget: bayes.NewBudget(0)}
		err := p.Linearise(t.Context(), make([]float64, 3), make([]float64, 6), make([]float64, 2))
		if err != nil || p.Budget.Spent() != cost.Jacobian(p) {
			t.Errorf("with %q: planned %d, spent %d: %v", support, cost.Jacobian(p), p.Budget.Spent(), err)
		}
	}
}

func TestUMBridgeFailuresCarryTheServersReason(t *testing.T) {
	for _, c := range []struct {
		status           int
		body, what, want string
	}{
		{200, `{"output": [[1, nan], [-inf]]}`, "", "not finite as value 2"},
		{200, `{"output": [[1, 2], [-Infinity]]}`, "", "not finite as value 3"},
		{200, `{"output":[[null,2],[3]]}`, "", "not finite as value 1"},
		{200, `{"output":[[1],[3]]}`, "", "1 values, not 2"},
		{200, `{"output":[[1,2,3]]}`, "", "1 vectors, not 2"},
		{200, `<html>`, "", "not UM-Bridge's"},
		{400, `{"error":{"type":"InvalidInput","message":"too hot"}}`, "", "InvalidInput: too hot"},
		{500, "Server got itself in trouble", "", "in trouble"},
		{500, "", "mesh inverted", "mesh inverted"},
		{307, "", "", "Temporary Redirect"},
	} {
		f := connect(t, serve(t, "", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("EXCEPTION_WHAT", c.what)
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		}))
		if err := f.Eval(t.Context(), make([]float64, 3), []float64{2, 3}); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestUMBridgeRetriesABusyProxyOnceAndCountsIt(t *testing.T) {
	var requests atomic.Int64
	f := connect(t, serve(t, "", func(w http.ResponseWriter, _ *http.Request) {
		if requests.Add(1) == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprint(w, `{"output":[[1,2],[3]]}`)
	}))
	extra := 0
	ctx := meter.With(t.Context(), func(n int) error { extra += n; return nil })
	if err := f.Eval(ctx, make([]float64, 3), []float64{2, 3}); err != nil || extra != 1 || requests.Load() != 2 {
		t.Errorf("%v after %d requests, %d of them counted as extra", err, requests.Load(), extra)
	}
}

func TestUMBridgeKeepsEveryCallInFlight(t *testing.T) {
	const workers = 16
	var arrived, callers sync.WaitGroup
	arrived.Add(workers)
	f := connect(t, serve(t, "", func(w http.ResponseWriter, _ *http.Request) {
		arrived.Done()
		arrived.Wait()
		fmt.Fprint(w, `{"output":[[1,2],[3]]}`)
	}))
	for range workers {
		callers.Go(func() {
			if err := f.Eval(t.Context(), make([]float64, 3), []float64{2, 3}); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
}

func TestUMBridgeTimesOut(t *testing.T) {
	spec := serve(t, "", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	f := connect(t, spec)
	f.(*remote).queue.timeout = 20 * time.Millisecond
	if err := f.Eval(t.Context(), make([]float64, 3), []float64{2, 3}); !strings.Contains(fmt.Sprint(err), "timed out") {
		t.Errorf("got %v", err)
	}
}

func TestBadUMBridgeSpecsAreRefusedWithoutSecrets(t *testing.T) {
	wrongName := serve(t, "", nil)
	wrongName.Name, wrongName.URL = "other", strings.Replace(wrongName.URL, "//", "//me:secret@", 1)
	for want, spec := range map[string]UMBridgeSpec{`offers ["inf"]`: wrongName, "must look like": {URL: "no address"}} {
		_, err := NewUMBridge(t.Context(), spec)
		if text := fmt.Sprint(err); !errors.Is(err, fault.ErrInput) || !strings.Contains(text, want) ||
			strings.Contains(text, "secret") {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}
