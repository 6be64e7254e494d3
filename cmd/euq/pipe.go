package main

import (
	"context"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/app/pipe"
	"github.com/euqvae/euqvae/internal/system/fault"
)

func pipeCommand() *cli.Command {
	return &cli.Command{
		Name:  "pipe",
		Usage: "take commands from another program, as the Python package does",
		Description: describe(`Reads requests on standard input, and writes progress and results to standard output, as
binary messages. It ends with its input.`, "euq pipe"),
		Action: func(c *cli.Context) error {
			if c.NArg() > 0 {
				return usageError(c, "unexpected argument %q", c.Args().First())
			}
			var d driven
			defer d.forget()
			return pipe.Serve(c.Context, os.Stdin, c.App.Writer, d.run)
		},
	}
}

// driven is the state of a process that another program drives: the request at hand, and the model that stays loaded.
type driven struct {
	conn  *pipe.Conn
	input []byte

	loader  *app.Job
	key     []string
	subject app.Subject
}

type drivenKey struct{}

// driverOf returns nil for a command from the command line.
func driverOf(ctx context.Context) *driven {
	d, _ := ctx.Value(drivenKey{}).(*driven)
	return d
}

func (d *driven) run(ctx context.Context, conn *pipe.Conn, r pipe.Request) (status int, text string) {
	d.conn, d.input = conn, r.Input
	var output strings.Builder
	program := appOf(inferCommand()) // making them all takes longer than a reading does
	if len(r.Args) == 0 || r.Args[0] != "infer" {
		program = newApp()
	}
	program.Writer = &output
	args, err := arrange(program, append([]string{"euq"}, r.Args...))
	switch {
	case err != nil:
	case args[1] == "pipe" || args[1] == "serve":
		err = fault.Inputf("%s cannot run through a pipe", args[1])
	default:
		if args[1] != "infer" {
			d.forget() // this may change its file
		}
		err = program.RunContext(context.WithValue(ctx, drivenKey{}, d), args)
	}
	if err != nil {
		return exitStatus(err), explain(err)
	}
	return exitDone, output.String()
}

// model loads a call's model, unless the call before named the same one.
func (d *driven) model(c *call) (s app.Subject, err error) {
	if key := append([]string{c.args[0], c.String("problem")}, c.Settings.Set...); !slices.Equal(key, d.key) {
		d.forget()
		d.loader = app.Start(c.Context.Context, c.Settings, d.conn.Send)
		if d.subject, err = d.loader.LoadModel(key[0], key[1]); err != nil {
			return s, err
		}
		d.key = key
	}
	return c.Adopt(d.subject), nil
}

func (d *driven) forget() {
	if d.loader != nil {
		d.loader.Close()
	}
	d.loader, d.key, d.subject = nil, nil, app.Subject{}
}
