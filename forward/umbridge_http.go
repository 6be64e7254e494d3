package forward

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"reflect"
	"regexp"
	"strings"
	"time"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/meter"
)

const (
	maxReplyBytes = 32 * maxVectorSize
	retryPause    = 200 * time.Millisecond
)

// server carries requests to a UM-Bridge server, and copes with the ways real ones reply.
type server struct {
	base    *url.URL
	address string // for messages: without password or query, which may be secret
	headers map[string]string
	client  *http.Client
	queue   *queue
}

type request map[string]any

func newServer(spec UMBridgeSpec) (*server, error) {
	base, err := url.Parse(spec.URL)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fault.Inputf("the UM-Bridge url must look like http://host:4242")
	}
	return &server{
		base:    base,
		address: base.Scheme + "://" + base.Host + strings.TrimRight(base.Path, "/"),
		headers: spec.Headers,
		queue:   &queue{timeout: spec.Timeout, open: map[*ticket]bool{}},
		client: &http.Client{
			// An open connection holds one of the C++ server's few threads, even when idle. Behind TLS stands a proxy,
			// which has no such limit and where a new connection is dear: there one stays open for each worker.
			Transport: &http.Transport{
				Proxy: http.ProxyFromEnvironment, DisableKeepAlives: base.Scheme == "http",
				MaxIdleConnsPerHost: 1 << 12, IdleConnTimeout: 30 * time.Second,
			},
			// The headers are meant for this server only.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}, nil
}

// Close closes the connections that no call is waiting on.
func (s *server) Close() error {
	s.queue.close()
	s.client.CloseIdleConnections()
	return nil
}

// reply is what came of one request.
type reply struct {
	body      []byte
	err       error
	transient bool // a lost connection or a proxy's complaint, which say nothing about the parameters
}

// call posts the request, or gets the endpoint if there is none. It tries once more after a transient error.
func (s *server) call(ctx context.Context, endpoint string, fields request, result any) (err error) {
	var body []byte
	if fields != nil {
		if body, err = json.Marshal(fields); err != nil {
			return err
		}
	}
	exchange := func(ctx context.Context) reply { return s.send(ctx, endpoint, body) }
	r := s.queue.do(ctx, exchange)
	if r.transient {
		select {
		case <-ctx.Done():
		case <-time.After(retryPause):
			if err := meter.Spend(ctx, 1); err != nil {
				return err
			}
			r = s.queue.do(ctx, exchange)
		}
	}
	switch {
	case r.err != nil && ctx.Err() != nil:
		return context.Cause(ctx)
	case r.err != nil:
		return fmt.Errorf("%s/%s: %w", s.address, endpoint, r.err)
	case json.Unmarshal(r.body, result) != nil &&
		json.Unmarshal(nonFinite.ReplaceAll(r.body, []byte("null")), result) != nil:
		return fmt.Errorf("%s/%s: the reply is not UM-Bridge's: %.200q", s.address, endpoint, r.body)
	}
	return nil
}

func (s *server) send(ctx context.Context, endpoint string, body []byte) reply {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	req, err := http.NewRequestWithContext(ctx, method, s.base.JoinPath(endpoint).String(), bytes.NewReader(body))
	if err != nil {
		return reply{err: err}
	}
	req.Header.Set("Content-Type", "application/json")
	for key, value := range s.headers {
		req.Header.Set(key, value)
	}
	req.Host = cmp.Or(req.Header.Get("Host"), req.Host)
	response, err := s.client.Do(req)
	if err != nil { // unwrapped, since it quotes the whole address
		return reply{err: fmt.Errorf("no reply (is the server running?): %w", errors.Unwrap(err)), transient: true}
	}
	defer response.Body.Close()
	body, err = io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if code := response.StatusCode; err == nil && code != http.StatusOK {
		return reply{err: refusal(response, body), transient: code == http.StatusBadGateway || code == http.StatusServiceUnavailable}
	}
	return reply{body: body, err: err}
}

// refusal finds the reason for an error: in the protocol's JSON, a C++ server's header or a Python server's text.
func refusal(response *http.Response, body []byte) error {
	var typed struct {
		Error struct{ Type, Message string }
	}
	if json.Unmarshal(body, &typed) == nil && typed.Error.Type != "" {
		return fmt.Errorf("%s: %s: %.1500s", response.Status, typed.Error.Type, typed.Error.Message)
	}
	if reason := cmp.Or(response.Header.Get("EXCEPTION_WHAT"), strings.TrimSpace(string(body))); reason != "" {
		return fmt.Errorf("%s: %.1500s", response.Status, reason)
	}
	return errors.New(response.Status)
}

// nonFinite matches the words that Python servers send, although they are not JSON.
var nonFinite = regexp.MustCompile(`(?i)-?\b(nan|inf|infinity)\b`)

// decimals is a vector whose whole numbers reach a Python model as floats.
type decimals []float64

func (d decimals) MarshalJSON() ([]byte, error) {
	return append(appendDecimals([]byte{'['}, d), ']'), nil
}

// withDecimals returns a copy of a config whose floats are sent as 20.0 and not as 20, with which NumPy would compute
// in integers. Whole numbers stay whole.
func withDecimals(value any) any {
	if _, own := value.(json.Marshaler); own {
		return value
	}
	switch v := reflect.ValueOf(value); {
	case v.CanFloat():
		text, err := json.Marshal(value)
		if err == nil && !bytes.ContainsAny(text, ".e") {
			return json.RawMessage(append(text, ".0"...))
		}
	case v.Kind() == reflect.Map && v.Type().Key().Kind() == reflect.String:
		table := map[string]any{}
		for key, item := range v.Seq2() {
			table[key.String()] = withDecimals(item.Interface())
		}
		return table
	case (v.Kind() == reflect.Slice || v.Kind() == reflect.Array) && v.Type().Elem().Kind() != reflect.Uint8:
		list := make([]any, v.Len())
		for i := range list {
			list[i] = withDecimals(v.Index(i).Interface())
		}
		return list
	}
	return value
}

// copyValues takes pointers, since null, which C++ servers send for anything not finite, would decode as zero.
func copyValues(dst []float64, values []*float64) error {
	if len(values) != len(dst) {
		return fmt.Errorf("returned %d values, not %d", len(values), len(dst))
	}
	for i, v := range values {
		if dst[i] = math.NaN(); v != nil {
			dst[i] = *v
		}
	}
	return nil
}

func checkFinite(values []float64) error {
	if i := finite.FirstNot(values); i >= 0 {
		return fmt.Errorf("returned something not finite as value %d", i+1)
	}
	return nil
}
