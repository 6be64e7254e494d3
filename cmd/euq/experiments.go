package main

import (
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/experiments"
	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// experimentsHeap makes the collector work before the paper's encoder, which keeps over 2 GB live, doubles the heap.
const experimentsHeap = 3 << 30

func experimentsCommand() *cli.Command {
	return &cli.Command{
		Name:      "experiments",
		Usage:     "reproduce the paper, and test each of its claims",
		ArgsUsage: "SECTION -o DIR [flags]",
		Description: describe(`SECTION is 3.1, 3.2, 3.3 or all. Each gets a folder with its figures, its numbers as CSV,
and a README.md that sets each claim of the paper beside what was measured.
Run the same command again to go on after an interruption, or after raising --time-limit.`,
			"euq experiments all -o paper",
			"euq experiments 3.3 -o paper --scale paper --time-limit 2h"),
		Flags: []cli.Flag{
			outputFlag("write to the folder `DIR`"),
			&cli.StringFlag{
				Name: "scale", Value: "quick", Usage: "`SCALE` quick takes a few minutes; paper has the paper's sizes",
			},
			&cli.DurationFlag{
				Name: "time-limit", Value: 45 * time.Minute,
				Usage: "end each long training of 3.3 after `TIME` in all, such as 10m; 0 is no limit",
			},
			seedFlag(), workersFlag(), quietFlag(),
		},
		Action: action(runExperiments),
	}
}

func runExperiments(c *call) error {
	sections := c.args
	if known := append(experiments.Sections(), "all"); !slices.Contains(known, sections[0]) {
		return c.usage("unknown section %q; %s", sections[0], suggest.Hint(sections[0], known))
	} else if sections[0] == "all" {
		sections = experiments.Sections()
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(min(experimentsHeap, debug.SetMemoryLimit(-1)))
	}
	settings := &experiments.Settings{
		Scale: c.String("scale"), Seed: c.Uint64("seed"), Workers: c.Int("workers"), TimeLimit: c.Duration("time-limit"),
		Note: func(message string) { c.Note("%s", message) }, Progress: c.Progress,
	}
	for _, section := range sections {
		outcome, err := experiments.Run(c.Context.Context, section, c.Output, settings)
		if err != nil {
			return app.IfInterrupted(err, "run the same command again to go on")
		}
		c.print("%s", outcome.Title)
		for _, what := range outcome.Shrunk {
			c.print("  %-13s  %s", "shrunk", what)
		}
		for _, claim := range outcome.Claims {
			c.print("  %-13s  %s\n  %-13s    %s", claim.Verdict(), claim.Statement, "", claim.Measured)
		}
		c.print("  The rules, figures and tables are in %s\n", outcome.Summary)
	}
	return nil
}
