package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxSimulatedValues bounds the outputs of all simulations, which are held in memory: 8 GB.
const maxSimulatedValues = 1 << 30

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
			switchFlag("retry-failed", "run the simulations that failed before again"),
		}, commonFlags()),
		Action: action(simulate),
	}
}

func simulate(j *job) error {
	if j.IsSet("n") == j.IsSet("parameters") || j.IsSet("n") && j.Int("n") == 0 {
		return j.usage("give either -n, of at least 1, or --parameters")
	}
	o := pool.Options{
		N: j.Int("n"), Seed: j.Uint64("seed"), Workers: j.Int("workers"), Dir: j.output,
		RetryFailed: j.Bool("retry-failed"),
		Plan:        func(todo int, each time.Duration) { j.announce(todo, each, todo) },
	}
	var err error
	if o.Shard, o.Shards, err = j.shard(); err != nil {
		return err
	}
	s, err := j.loadProblem(j.args[0])
	if err != nil {
		return err
	}
	if err := s.needForward("simulate"); err != nil {
		return err
	}
	o.Fingerprint, o.Revision = s.definition.Fingerprint(), s.definition.Revision()
	o.Progress = j.simulationProgress(s.problem)
	given, err := j.givenParameters(s.problem)
	if err != nil {
		return err
	}
	if given != nil {
		o.N, o.Parameters = given.Rows, given.Values
	}
	if err := j.checkSimulations(s.problem, o); err != nil {
		return err
	}
	err = j.runPool(s.problem, o, results.NewSimulations(s.problem, o.N, o.Seed, given))
	return ifInterrupted(err, "the finished simulations are saved, and the same command goes on from there")
}

// simulationProgress announces a costly model's evaluations at once, since their time may not be known for hours.
func (j *job) simulationProgress(p *bayes.Problem) func(done, total int) {
	announced := !p.Costly()
	return func(done, total int) {
		if !announced && done < total {
			j.announce(total-done, 0, total-done)
		}
		announced = true
		j.Progress("simulating", done, total)
	}
}

func (j *job) shard() (shard, shards int, err error) {
	if !j.IsSet("shard") {
		return 0, 0, nil
	}
	i, n, _ := strings.Cut(j.String("shard"), "/")
	shard, shardErr := strconv.Atoi(i)
	shards, shardsErr := strconv.Atoi(n)
	if shardErr != nil || shardsErr != nil || shards < 1 || shard < 0 || shard > shards {
		return 0, 0, j.usage("--shard must be I/N, with I from 1 to N or from 0 to N-1, not %q", j.String("shard"))
	}
	return shard, shards, nil
}

func (j *job) givenParameters(p *bayes.Problem) (*table.Table, error) {
	if !j.IsSet("parameters") {
		return nil, nil
	}
	names, _ := p.Names()
	j.reads(j.String("parameters"))
	given, err := table.ReadAll(j.String("parameters"), table.Columns{Names: names})
	if err != nil {
		return nil, err
	}
	j.notes(given.Notes)
	return given, nil
}

func (j *job) checkSimulations(p *bayes.Problem, o pool.Options) error {
	if _, outputs := p.Dims(); o.N*outputs > maxSimulatedValues {
		return fault.Inputf("%d simulations of %d outputs are too many; the limit is %d", o.N, outputs,
			maxSimulatedValues/outputs)
	}
	if err := j.willWrite(j.output, results.SimulationFiles[:]...); err != nil {
		return err
	}
	for _, name := range results.SimulationFiles { // simulate writes them together, and only it writes clean.csv
		if path := filepath.Join(j.output, name); exists(path) && !exists(filepath.Join(j.output, "clean.csv")) {
			return fault.Inputf("%s is not from euq simulate, and would be overwritten; choose another -o", path)
		}
	}
	// In a folder that has saved samples, fewer are needed. The limit then stops the run, which loses nothing.
	if saved, _ := os.ReadDir(j.output); len(saved) == 0 {
		return j.afford(p, o.N/max(o.Shards, 1))
	}
	return nil
}

func (j *job) runPool(p *bayes.Problem, o pool.Options, tables *results.Simulations) error {
	visit := tables.Visit
	if o.Shards > 1 {
		visit = nil
	}
	report, err := pool.Run(j.ctx, p, o, visit)
	j.reportPool(report, err)
	if err == nil && o.Shards > 1 {
		j.print("Shard %s has %s.", j.String("shard"), console.Count(report.Good, "simulation"))
		if report, err = pool.Gather(j.ctx, p, o, tables.Visit); errors.Is(err, pool.ErrUnfinished) {
			j.Note("The last shard to finish will write the tables: %v", err)
			return nil
		}
		j.reportPool(report, err)
	}
	if err == nil {
		err = tables.Write(j.ctx, j.output, o.Workers)
	}
	if err == nil {
		j.print("%s, %d failed. Wrote %s in %s", console.Count(report.Good, "good simulation"), report.Failed,
			strings.Join(results.SimulationFiles[:], ", "), j.output)
	}
	return err
}

func (j *job) reportPool(report pool.Report, err error) {
	if warning := report.Warning(); warning != "" && err == nil {
		j.Warn("%s", warning)
		if report.Failed > 0 && !j.Bool("retry-failed") {
			j.Note("If the cause has passed, add --retry-failed to run them again.")
		}
	}
}
