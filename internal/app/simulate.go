package app

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/simulation/jacobians"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/memory"
)

// maxSimulatedValues bounds the outputs of all simulations, which are held in memory: 8 GB.
const maxSimulatedValues = 1 << 30

// SimulateRequest asks for N draws from the prior, or for the rows of the file Parameters.
type SimulateRequest struct {
	N          int
	Parameters string
	// Shard, Shards and RetryFailed are as in pool.Options.
	Shard, Shards int
	RetryFailed   bool
	// Jacobians saves those too, for training, in place of the tables.
	Jacobians bool
}

// Simulate runs the forward model, and keeps the simulations in the job's folder.
func (j *Job) Simulate(s Subject, r SimulateRequest) error {
	if err := s.needForward("simulate"); err != nil {
		return err
	}
	o := pool.Options{
		N: r.N, Seed: j.Seed, Workers: j.Workers, Dir: j.Output, Shard: r.Shard, Shards: r.Shards,
		RetryFailed: r.RetryFailed, Fingerprint: s.Definition.Fingerprint(), Revision: s.Definition.Revision(),
		Plan:     j.announce,
		Progress: j.simulationProgress(s.Problem),
	}
	const saved = "the finished simulations are saved, and the same command goes on from there"
	if r.Jacobians {
		return IfInterrupted(j.simulateJacobians(s.Problem, r, o), saved)
	}
	var given *table.Table
	if r.Parameters != "" {
		var err error
		if given, err = j.readParameters(r.Parameters, s.Problem.Joint()); err != nil {
			return err
		}
		o.N, o.Parameters = given.Rows, given.Values
	}
	if err := j.checkSimulations(s.Problem, o); err != nil {
		return err
	}
	err := j.runPool(s.Problem, o, results.NewSimulations(s.Problem, o.N, o.Seed, given))
	return IfInterrupted(err, saved)
}

// readParameters returns the table of p's free parameters. The file may hold the fixed ones too, at their values.
func (j *Job) readParameters(path string, p *bayes.Problem) (*table.Table, error) {
	free, _ := p.Names()
	t, err := j.readTable(path, table.Columns{Names: p.Fixed.Among(free)})
	if len(p.Fixed) == 0 {
		return t, err
	} else if err != nil {
		return j.readTable(path, table.Columns{Names: free})
	}
	for row := range t.Rows {
		for _, f := range p.Fixed {
			if v := t.Row(row)[f.Column]; !f.Is(v) {
				return nil, fault.Inputf("%s: row %d has %s = %g, but the prior fixes it at %g", path, row+1, f.Name, v, f.Value)
			}
		}
	}
	t.Names, t.Cols, t.Values = free, len(free), p.Fixed.Remove(t.Values, len(free))
	return t, nil
}

func (j *Job) simulateJacobians(p *bayes.Problem, r SimulateRequest, o pool.Options) error {
	if r.Parameters != "" {
		return fault.Inputf("--jacobians are for training, which needs draws from the prior; give -n, not --parameters")
	}
	withJacobians, err := jacobians.Problem(p)
	if err != nil {
		return err
	}
	o.Dir = jacobians.Dir(j.Output)
	if err := j.willWrite(o.Dir); err != nil {
		return err
	}
	report, err := pool.Run(j.ctx, withJacobians, o, nil)
	if j.reportPool(report, o, err); err == nil {
		j.say(Result, "%s, %d failed. Set train.pool to %s", console.Count(report.Good, "good Jacobian"), report.Failed, j.Output)
	}
	return err
}

// simulationProgress announces a costly model's evaluations at once, since their time may not be known for hours.
func (j *Job) simulationProgress(p *bayes.Problem) func(done, total int) {
	announced := !p.Costly()
	return func(done, total int) {
		if !announced && done < total {
			j.announce(total-done, 0)
		}
		announced = true
		j.progress("simulating", done, total)
	}
}

func (j *Job) checkSimulations(p *bayes.Problem, o pool.Options) error {
	if _, outputs := p.Dims(); o.N*outputs > maxSimulatedValues {
		return fault.Inputf("%d simulations of %d outputs are too many; the limit is %d", o.N, outputs,
			maxSimulatedValues/outputs)
	}
	_, outputs := p.Dims()
	if err := memory.Need(8*float64(o.N)*float64(outputs+1), "holding the simulations' outputs", "lower -n"); err != nil {
		return err
	}
	if err := j.willWrite(j.Output, results.SimulationFiles[:]...); err != nil {
		return err
	}
	for _, name := range results.SimulationFiles { // simulate writes them together, and only it writes clean.csv
		if path := filepath.Join(j.Output, name); exists(path) && !exists(filepath.Join(j.Output, "clean.csv")) {
			return fault.Inputf("%s is not from euq simulate, and would be overwritten; choose another -o", path)
		}
	}
	// In a folder that has saved samples, fewer are needed. The limit then stops the run, which loses nothing.
	if saved, _ := os.ReadDir(j.Output); len(saved) == 0 {
		return j.afford(p, o.N/max(o.Shards, 1))
	}
	return nil
}

func (j *Job) runPool(p *bayes.Problem, o pool.Options, tables *results.Simulations) error {
	visit := tables.Visit
	if o.Shards > 1 {
		visit = nil
	}
	report, err := pool.Run(j.ctx, p, o, visit)
	j.reportPool(report, o, err)
	if err == nil && o.Shards > 1 {
		j.say(Result, "Shard %d/%d has %s.", o.Shard, o.Shards, console.Count(report.Good, "simulation"))
		if report, err = pool.Gather(j.ctx, p, o, tables.Visit); errors.Is(err, pool.ErrUnfinished) {
			j.say(Note, "The last shard to finish will write the tables: %v", err)
			return nil
		}
		j.reportPool(report, o, err)
	}
	if err == nil {
		j.stage("writing the tables")
		err = tables.Write(j.ctx, j.Output, o.Workers)
	}
	if err == nil {
		j.say(Result, "%s, %d failed. Wrote %s in %s", console.Count(report.Good, "good simulation"), report.Failed,
			strings.Join(results.SimulationFiles[:], ", "), j.Output)
	}
	return err
}

func (j *Job) reportPool(report pool.Report, o pool.Options, err error) {
	if warning := report.Warning(); warning != "" && err == nil {
		j.say(Warning, "%s", warning)
		if report.Failed > 0 && !o.RetryFailed {
			j.say(Note, "If the cause has passed, add --retry-failed to run them again.")
		}
	}
}
