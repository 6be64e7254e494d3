package forward

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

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
		client: &http.Client{
			Timeout: spec.Timeout,
			// One connection stays open for each worker; Go's default keeps two.
			Transport: &http.Transport{
				Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 1 << 12, IdleConnTimeout: 30 * time.Second,
			},
			// The headers are meant for this server only.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}, nil
}

// Close closes the idle connections.
func (s *server) Close() error {
	s.client.CloseIdleConnections()
	return nil
}

// call posts the request, or gets the endpoint if there is none. It tries once more after a lost connection or a
// proxy's complaint, since those say nothing about the parameters.
func (s *server) call(ctx context.Context, endpoint string, fields request, reply any) error {
	body, transient, err := s.send(ctx, endpoint, fields)
	if transient {
		select {
		case <-ctx.Done():
		case <-time.After(retryPause):
			if err := meter.Spend(ctx, 1); err != nil {
				return err
			}
			body, _, err = s.send(ctx, endpoint, fields)
		}
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return context.Cause(ctx)
	case err != nil:
		return fmt.Errorf("%s/%s: %w", s.address, endpoint, err)
	case json.Unmarshal(body, reply) != nil && json.Unmarshal(nonFinite.ReplaceAll(body, []byte("null")), reply) != nil:
		return fmt.Errorf("%s/%s: the reply is not UM-Bridge's: %.200q", s.address, endpoint, body)
	}
	return nil
}

func (s *server) send(ctx context.Context, endpoint string, fields request) (body []byte, transient bool, err error) {
	method := http.MethodGet
	if fields != nil {
		method = http.MethodPost
		if body, err = json.Marshal(fields); err != nil {
			return nil, false, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, s.base.JoinPath(endpoint).String(), bytes.NewReader(body))
	if err != nil {
		return nil, false, err
	}
	req.Header.Set("Content-Type", "application/json")
	for key, value := range s.headers {
		req.Header.Set(key, value)
	}
	req.Host = cmp.Or(req.Header.Get("Host"), req.Host)
	response, err := s.client.Do(req)
	if failed := (*url.Error)(nil); errors.As(err, &failed) {
		if failed.Timeout() && s.client.Timeout > 0 {
			return nil, false, fmt.Errorf("timed out after %v", s.client.Timeout)
		}
		return nil, true, fmt.Errorf("no reply (is the server running?): %w", failed.Err)
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(io.LimitReader(response.Body, maxReplyBytes)); err != nil {
		return nil, false, err
	}
	if code := response.StatusCode; code != http.StatusOK {
		return nil, code == http.StatusBadGateway || code == http.StatusServiceUnavailable, refusal(response, body)
	}
	return body, false, nil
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

// copyFinite takes pointers, since null, which C++ servers send for anything not finite, would decode as zero.
func copyFinite(dst []float64, values []*float64) error {
	if len(values) != len(dst) {
		return fmt.Errorf("returned %d values, not %d", len(values), len(dst))
	}
	for i, v := range values {
		if v == nil {
			return fmt.Errorf("returned something not finite as value %d", i+1)
		}
		dst[i] = *v
	}
	return nil
}
