package main

import (
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "test a model on fresh simulations, and say whether to trust it",
		ArgsUsage: "MODEL -o DIR [flags]",
		Description: describe(`Writes check.json and report.html, and prints a verdict with the setting to change. The exit
status is 0 if the model passes, and 1 if it fails; the files are written either way. A model
that fails keeps the reason in its file, and marks its network's rows suspect from then on.`,
			"euq check model.euq -o checked"),
		Flags: slices.Concat([]cli.Flag{
			outputFlag("write the results to the folder `DIR`"),
			problemFlag(),
			countFlag("cases", 1e7, "test on `N` simulations", "1000, or 200 of an outside simulator"),
			countFlag("references", 1e7, "solve `N` of them exactly, to compare with", "200, or 0 of an outside simulator"),
			&cli.StringFlag{Name: "parameters", TakesFile: true, Usage: "test on finished simulations, at the rows of `FILE`"},
			&cli.StringFlag{Name: "outputs", TakesFile: true, Usage: "the `FILE` of their noise-free outputs"},
		}, commonFlags()),
		Action: onSubject(runCheck),
	}
}

func runCheck(c *call, s app.Subject) error {
	r := app.CheckRequest{
		Cases: c.Int("cases"), References: c.Int("references"),
		Parameters: c.String("parameters"), Outputs: c.String("outputs"),
	}
	switch {
	case c.IsSet("cases") && r.Cases == 0:
		return c.usage("--cases must be at least 20")
	case (r.Parameters == "") != (r.Outputs == ""):
		return c.usage("--parameters and --outputs go together")
	case c.IsSet("references") && r.References == 0:
		r.References = -1
	}
	result, err := c.Check(s, r)
	if err == nil && !result.Passed {
		return errors.New("the model failed the check")
	}
	return err
}
