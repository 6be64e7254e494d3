package main

import (
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app"
)

func simulateCommand() *cli.Command {
	return &cli.Command{
		Name:      "simulate",
		Usage:     "run the forward model on draws from the prior, or on given parameters",
		ArgsUsage: "PROBLEM -o DIR (-n N | --parameters FILE) [flags]",
		Description: describe(`Writes parameters.csv, clean.csv and readings.csv, which has noise. Each simulation is
saved as it finishes, so the same command goes on after an interruption. The folder is a
pool for train.pool.`,
			"euq simulate problem.toml -n 10000 -o pool",
			"euq simulate problem.toml -n 10000 -o pool --shard $SLURM_ARRAY_TASK_ID/20"),
		Flags: slices.Concat([]cli.Flag{
			outputFlag("keep the simulations in the folder `DIR`"),
			countFlag("n", 1e8, "simulate `N` draws from the prior, over all shards", "none"),
			&cli.StringFlag{Name: "parameters", Usage: "simulate the rows of `FILE`", TakesFile: true},
			&cli.StringFlag{Name: "shard", Usage: "run only part `I/N`; the last shard to finish writes the tables"},
			switchFlag("jacobians", "save each draw's Jacobian for training, and write no tables"),
			switchFlag("retry-failed", "run the simulations that failed before again"),
		}, commonFlags()),
		Action: action(simulate),
	}
}

func simulate(c *call) error {
	r := app.SimulateRequest{
		N: c.Int("n"), Parameters: c.String("parameters"),
		RetryFailed: c.Bool("retry-failed"), Jacobians: c.Bool("jacobians"),
	}
	if c.IsSet("n") == c.IsSet("parameters") || r.N == 0 && r.Parameters == "" {
		return c.usage("give either -n, of at least 1, or --parameters")
	}
	if c.IsSet("shard") {
		i, n, _ := strings.Cut(c.String("shard"), "/")
		var shardErr, shardsErr error
		r.Shard, shardErr = strconv.Atoi(i)
		r.Shards, shardsErr = strconv.Atoi(n)
		if shardErr != nil || shardsErr != nil || r.Shards < 1 || r.Shard < 0 || r.Shard > r.Shards {
			return c.usage("--shard must be I/N, with I from 1 to N or from 0 to N-1, not %q", c.String("shard"))
		}
	}
	s, err := c.LoadProblem(c.args[0])
	if err != nil {
		return err
	}
	return c.Simulate(s, r)
}
