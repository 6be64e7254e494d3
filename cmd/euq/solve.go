package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/system/suggest"
)

func solveCommand() *cli.Command {
	method := &cli.StringFlag{
		Name: "method", Value: "laplace",
		Usage: "`METHOD` laplace gives the MAP point and its Laplace covariance; mcmc samples the true posterior",
	}
	return &cli.Command{
		Name:      "solve",
		Usage:     "answer readings by solves alone, with no network",
		ArgsUsage: "PROBLEM READINGS -o DIR [flags]",
		Description: describe(`Writes the same files as infer. It needs no training, so it suits a few readings, or a
check on a trained model.`,
			"euq solve problem.toml readings.csv -o exact",
			"euq solve problem.toml readings.csv -o chains --method mcmc --samples 2000"),
		Flags: slices.Concat(answerFlags(), []cli.Flag{
			method,
			countFlag("chains", 1024, "with mcmc, run `N` chains", "8"),
			countFlag("draws", 1e8, "with mcmc, take `N` draws in each chain", "until the chains converge"),
			switchFlag("plain", "with mcmc, propose from the prior and not from the Laplace approximation"),
		}, commonFlags()),
		Action: action(solve),
	}
}

func solve(j *job) error {
	if method, known := j.String("method"), []string{"laplace", "mcmc"}; !slices.Contains(known, method) {
		return j.usage("unknown --method %q; %s", method, suggest.Hint(method, known))
	}
	s, err := j.loadProblem(j.args[0])
	if err != nil {
		return err
	}
	if err := s.needForward("solve"); err != nil {
		return err
	}
	r, err := j.prepare(s, j.args[1])
	if err != nil {
		return err
	}
	return j.answer(s, r)
}
