package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:      "run",
		Usage:     "train, answer readings and write a report",
		ArgsUsage: "PROBLEM READINGS -o DIR [flags]",
		Description: describe(`This is train and then infer, with the flags of both. It keeps the model as DIR/model.euq,
and writes report.html and pictures of the first answers.`,
			"euq run problem.toml readings.csv -o results --auto"),
		Flags:  slices.Concat(answerFlags(), refineFlags(), []cli.Flag{resumeFlag()}, commonFlags()),
		Action: onSubject(func(c *call, s app.Subject) error { return c.Run(s, c.answerRequest(), c.Bool("resume")) }),
	}
}

func inferCommand() *cli.Command {
	return &cli.Command{
		Name:      "infer",
		Usage:     "answer readings with a trained model",
		ArgsUsage: "MODEL READINGS -o DIR [flags]",
		Description: describe(`Writes mean.csv, sd.csv and summary.csv, with a row for each reading. This is the network
alone, unless a flag asks for solves. READINGS is CSV, TSV, .npy or .xlsx, or - for
standard input.`,
			"euq infer model.euq readings.csv -o results --auto"),
		Flags:  slices.Concat(answerFlags(), refineFlags(), []cli.Flag{problemFlag()}, commonFlags()),
		Action: onSubject(answer),
	}
}

func solveCommand() *cli.Command {
	method := &cli.StringFlag{
		Name: "method", Value: "laplace",
		Usage: "`METHOD` laplace gives the MAP point and its Laplace covariance; mcmc and smc sample the true posterior; " +
			"ensemble fits a field behind a black box in few runs",
		Action: func(c *cli.Context, method string) error {
			if known := []string{"laplace", "mcmc", "smc", "ensemble"}; !slices.Contains(known, method) {
				return usageError(c, "unknown --method %q; %s", method, suggest.Hint(method, known))
			} else if c.Bool("auto") && method != "ensemble" {
				return usageError(c, "--auto chooses the method; leave out one of --auto and --method")
			}
			return nil
		},
	}
	return &cli.Command{
		Name:      "solve",
		Usage:     "answer readings by solves alone, with no network",
		ArgsUsage: "PROBLEM READINGS -o DIR [flags]",
		Description: describe(`Writes the same files as infer. It needs no training, so it suits a few readings, or a
check on a trained model.`,
			"euq solve problem.toml readings.csv -o exact --auto",
			"euq solve problem.toml readings.csv -o chains --method mcmc --samples 2000"),
		Flags: slices.Concat(answerFlags(), []cli.Flag{
			method,
			countFlag("chains", 1024, "with mcmc, run `N` chains", "8"),
			countFlag("draws", 1e8, "with mcmc, take `N` draws in each chain", "until the chains converge"),
			switchFlag("plain", "with mcmc, propose from the prior and not from the Laplace approximation"),
		}, commonFlags()),
		Action: onSubject(answer),
	}
}

// answerFlags are those of every command that writes posteriors.
func answerFlags() []cli.Flag {
	return []cli.Flag{
		outputFlag("write the results to the folder `DIR`"),
		switchFlag("auto", "give each row its true posterior, by the cheapest method that passes its tests"),
		countFlag("samples", 1e8, "write `N` draws from each posterior to samples.npy", "none"),
		switchFlag("cov", "write each posterior's covariance to cov.npy"),
		switchFlag("intervals", "write the 90% intervals to q05.csv and q95.csv"),
		switchFlag("combine", "take the rows as repeated measurements of one object, and give one posterior"),
		switchFlag("report", "write report.html"),
		switchFlag("vtu", "write fields.vtu, for ParaView"),
	}
}

// refineFlags ask for solves after the network.
func refineFlags() []cli.Flag {
	return []cli.Flag{
		countFlag("refine", 10000, "take up to `N` Gauss-Newton steps from the network's answer", "none"),
		countFlag("correct", 1e7, "correct to the true posterior by importance sampling with `N` solves", "none"),
		decoderFlag(),
	}
}

// answerRequest reads the flags of run, infer or solve.
func (c *call) answerRequest() app.AnswerRequest {
	r := app.AnswerRequest{
		Readings: c.args[1], Combine: c.Bool("combine"), Report: c.Bool("report"), VTU: c.Bool("vtu"),
		Decoder: c.Bool("decoder"),
		Options: infer.Options{
			Refine: c.Int("refine"), Correct: c.Int("correct"), Samples: c.Int("samples"),
			Covariance: c.Bool("cov"), Intervals: c.Bool("intervals"),
			Auto: c.Bool("auto"), SMC: c.String("method") == "smc", Ensemble: c.String("method") == "ensemble",
			MCMC: c.String("method") == "mcmc", Plain: c.Bool("plain"), Chains: c.Int("chains"), Draws: c.Int("draws"),
		},
	}
	if c.driver != nil && r.Readings == "-" {
		r.Content = c.driver.input
	}
	if c.streams() {
		r.Sink = c.driver.conn
	}
	return r
}

func answer(c *call, s app.Subject) error { return c.Answer(s, c.answerRequest()) }
