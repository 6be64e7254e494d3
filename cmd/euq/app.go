package main

import (
	"runtime/debug"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// version is set by the linker in a release.
var version string

// commands lists the commands in the order of the help. Each is made in a file of its own, and has a Description that
// ends in an example, and an ArgsUsage that starts with its arguments in capitals.
func commands() []*cli.Command {
	return []*cli.Command{
		runCommand(),
		trainCommand(),
		inferCommand(),
		solveCommand(),
		simulateCommand(),
		checkCommand(),
		placeCommand(),
		experimentsCommand(),
		initCommand(),
		infoCommand(),
		serveCommand(),
		exportCommand(),
		pipeCommand(),
		completionCommand(),
	}
}

func newApp() *cli.App { return appOf(commands()...) }

func appOf(commands ...*cli.Command) *cli.App {
	app := &cli.App{
		Name:      "euq",
		Usage:     "posteriors, with error bars, from sensor readings",
		UsageText: "euq COMMAND [arguments and flags, in any order]",
		Description: describe(`Train a network for an inverse problem once, and then answer any number of readings.
Exit status: 0 done, 1 failed, 2 bad usage or input.`,
			"euq init heat plate",
			"euq run plate/problem.toml plate/readings.csv -o plate/results"),
		Version:                   buildVersion(),
		Commands:                  commands,
		DisableSliceFlagSeparator: true, // a value of --set may hold commas
		OnUsageError:              onUsageError,
		ExitErrHandler:            func(*cli.Context, error) {}, // main exits
	}
	for _, command := range app.Commands {
		command.UsageText = strings.TrimSpace("euq " + command.Name + " " + command.ArgsUsage)
		command.OnUsageError = onUsageError
		command.HideHelpCommand = true
	}
	return app
}

// describe ends a command's description with examples.
func describe(text string, examples ...string) string {
	return text + "\n\nExample:\n  " + strings.Join(examples, "\n  ")
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func onUsageError(c *cli.Context, err error, _ bool) error { return usageError(c, "%w", err) }

// usageError is an input error that ends with the command's usage.
func usageError(c *cli.Context, format string, args ...any) error {
	return fault.Inputf(format+"\nusage: %s", append(args, c.Command.UsageText)...)
}
