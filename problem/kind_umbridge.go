package problem

import (
	"context"
	"encoding/json"
	"net/url"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
)

func init() {
	registerKind("umbridge", func() forwardKind { return new(umbridgeKind) },
		"url", "name", "config", "headers", "outputs", "timeout", "step", "inputs")
}

// umbridgeKind is a model behind a UM-Bridge server.
type umbridgeKind struct {
	forwardSpec
	server forward.UMBridgeSpec
}

func (f *umbridgeKind) read(section entry) {
	address := section.get("url").required()
	f.server.URL = address.text()
	if u, err := url.Parse(f.server.URL); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		address.fail("must be an address such as http://127.0.0.1:4242")
	}
	f.server.Name = section.get("name").text()
	f.server.Step = section.get("step").positive()
	f.server.Timeout = section.get("timeout").duration()
	f.server.Config = map[string]any{}
	for _, key := range section.get("config").keys() {
		f.server.Config[key] = section.get("config").get(key).value
	}
	f.server.Headers = map[string]string{}
	for _, key := range section.get("headers").keys() {
		f.server.Headers[key] = section.get("headers").get(key).text()
	}
	f.readOutputs(section.get("outputs"))

	config, err := json.Marshal(f.server.Config)
	section.get("config").check(err)
	f.Identity = newDigest().text(f.server.Name, string(config)).sum()
}

func (f *umbridgeKind) connect(ctx context.Context, _ entry) (bayes.Forward, error) {
	return forward.NewUMBridge(ctx, f.server)
}

// digest leaves out the number of outputs, on which the server has the last word.
func (f *umbridgeKind) digest(g digest) { g.numbers(nil, nil) }
