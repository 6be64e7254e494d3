package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/system/console"
)

// call is one use of a command: its flags, its console, and the job that does its work.
type call struct {
	*cli.Context
	*console.Console
	*app.Job
	// args are as many as the command's ArgsUsage names.
	args []string
	// driver is nil unless another program made the call.
	driver *driven
	// unsupervised ends the supervision, for a command that waits and stops in its own way.
	unsupervised func()
}

// action makes a command's Action from a function of a call, and checks the arguments first.
func action(run func(*call) error) cli.ActionFunc {
	return func(flags *cli.Context) error {
		c := &call{Context: flags, Console: console.New(flags.App.ErrWriter, flags.Bool("quiet")), args: flags.Args().Slice()}
		send := c.show
		if c.driver = driverOf(flags.Context); c.driver != nil {
			c.Console, send = console.New(io.Discard, true), c.driver.conn.Send
		}
		c.Job = app.Start(flags.Context, app.Settings{
			Output: c.String("output"), Set: c.StringSlice("set"), Seed: c.Uint64("seed"), Workers: c.Int("workers"),
			MaxEvaluations: c.Int("max-evaluations"), Untimed: c.Bool("quiet"),
		}, send)
		c.unsupervised = c.supervise()
		defer c.unsupervised()
		defer c.Close()
		defer c.EndProgress()
		if err := c.checkArguments(); err != nil {
			return err
		}
		return run(c)
	}
}

// onSubject is action for a command whose first argument is a PROBLEM or a MODEL.
func onSubject(run func(*call, app.Subject) error) cli.ActionFunc {
	return action(func(c *call) (err error) {
		var s app.Subject
		switch {
		case c.streams() && c.Command.Name == "infer":
			s, err = c.driver.model(c)
		case strings.HasPrefix(c.Command.ArgsUsage, "MODEL"):
			s, err = c.LoadModel(c.args[0], c.String("problem"))
		default:
			s, err = c.LoadProblem(c.args[0])
		}
		if err != nil {
			return err
		}
		return run(c, s)
	})
}

// streams reports whether the answers go back to a driver, and not to a folder.
func (c *call) streams() bool {
	return c.driver != nil && c.Output == "" && (c.Command.Name == "infer" || c.Command.Name == "solve")
}

func (c *call) show(e app.Event) {
	switch e.Kind {
	case app.Progress:
		c.Progress(e.Text, e.Done, e.Total)
	case app.Note:
		c.Note("%s", e.Text)
	case app.Warning:
		c.Warn("%s", e.Text)
	case app.Result:
		c.print("%s", e.Text)
	}
}

func (c *call) checkArguments() error {
	wanted := strings.Fields(c.Command.ArgsUsage)
	if i := slices.IndexFunc(wanted, func(word string) bool { return strings.ContainsAny(word[:1], "-[(") }); i >= 0 {
		wanted = wanted[:i]
	}
	switch {
	case len(c.args) < len(wanted):
		return c.usage("%s is missing", wanted[len(c.args)])
	case len(c.args) > len(wanted):
		return c.usage("unexpected argument %q", c.args[len(wanted)])
	case c.Output == "" && !c.streams() && findFlag("output", c.Command) != nil:
		return c.usage("-o is required")
	case c.Output == "-":
		return c.usage("-o must name a file or folder; results do not go to standard output")
	case c.IsSet("max-evaluations") && c.Int("max-evaluations") == 0:
		return c.usage("--max-evaluations must be at least 1")
	}
	return nil
}

func (c *call) usage(format string, args ...any) error { return usageError(c.Context, format, args...) }

// print writes a line of results.
func (c *call) print(format string, args ...any) {
	c.EndProgress()
	fmt.Fprintln(c.App.Writer, console.Printable(fmt.Sprintf(format, args...)))
}
