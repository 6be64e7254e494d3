package main

import (
	"fmt"
	"net"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/app/serve"
	"github.com/euqvae/euqvae/internal/system/fault"
)

func serveCommand() *cli.Command {
	return &cli.Command{
		Name:      "serve",
		Usage:     "answer readings over HTTP",
		ArgsUsage: "MODEL [flags]",
		Description: describe(`POST /infer takes JSON readings; there are also GET /info and GET /healthz. There is no
authentication. Ctrl-C or SIGTERM finishes the requests in flight and then stops.`,
			"euq serve model.euq",
			`curl 127.0.0.1:4242/infer -d '{"readings": [1.2, null, 0.7], "auto": true}'`),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "listen", Value: "127.0.0.1:4242", Usage: "listen on `HOST:PORT`; port 0 is any"},
			&cli.Int64Flag{Name: "max-body", Value: 4 << 20, Usage: "refuse a request larger than `BYTES`"},
			&cli.IntFlag{Name: "max-rows", Value: 10000, Usage: "refuse a request of over `N` readings"},
			&cli.IntFlag{
				Name: "max-evaluations", Value: 10000,
				Usage: "keep a request within `N` evaluations of the forward model, or refuse it",
			},
			&cli.DurationFlag{Name: "timeout", Value: 30 * time.Second, Usage: "give up on a request after `TIME`"},
			problemFlag(), decoderFlag(), setFlag(), workersFlag(), quietFlag(),
		},
		Action: action(serveModel),
	}
}

func serveModel(c *call) error {
	limits := serve.Limits{
		Body: c.Int64("max-body"), Rows: c.Int("max-rows"), Evaluations: c.Int("max-evaluations"),
		Timeout: c.Duration("timeout"),
	}
	if limits.Body < 1 || limits.Rows < 1 || limits.Evaluations < 1 || limits.Timeout <= 0 {
		return c.usage("--max-body, --max-rows, --max-evaluations and --timeout must be positive")
	}
	address, err := net.ResolveTCPAddr("tcp", c.String("listen"))
	if err != nil || c.String("listen") == "" {
		return c.usage("--listen %q is not HOST:PORT, such as 127.0.0.1:4242", c.String("listen"))
	}
	s, err := c.LoadModel(c.args[0], c.String("problem"))
	if err != nil {
		return err
	}
	if s.Outdated != nil {
		return s.Outdated
	}
	if c.Bool("decoder") {
		if s.Problem, err = s.Model.OnDecoder(s.Problem); err != nil {
			return fault.Inputf("--decoder: %w", err)
		}
	}
	s.Problem.Budget = nil // the limit is on each request, not on the server's life
	server, err := serve.New(serve.Config{
		Model: s.Model, Problem: s.Problem, Info: app.Facts(s.Model), Limits: limits, Workers: c.Int("workers"),
	})
	if err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return fmt.Errorf("cannot serve: %w", err)
	}
	if !address.IP.IsLoopback() {
		c.Warn("other machines can reach this server, which has no authentication")
	}
	c.unsupervised()
	c.print("Listening on http://%s", listener.Addr())
	return server.Serve(c.Context.Context, listener)
}
