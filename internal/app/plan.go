package app

import (
	"fmt"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// minPlanPerTrial keeps the evaluations that only time a plan to a small part of it.
const minPlanPerTrial = 20

// worthSpreading is about the time of an evaluation from which one reading gains from several workers.
const worthSpreading = 30 * time.Millisecond

// mostTrials bounds the evaluations that time a plan: one to warm up, one alone, and a block of differences.
func mostTrials(p *bayes.Problem, planned int) int {
	d, _ := p.Dims()
	return 2 + min(2*d, planned/minPlanPerTrial)
}

// plan times an evaluation, and announces the bounds on work that has the given number of separate tasks.
func (j *Job) plan(p *bayes.Problem, least, most, tasks int, derivatives bool) {
	each := time.Duration(0)
	if !j.Untimed && j.afford(p, least+1) == nil {
		j.stage("timing the forward model")
		each = j.timeEvaluation(p, derivatives && p.HasDerivatives() && !p.Costly())
		each = j.timeStep(p, each, least)
	}
	if d, _ := p.Dims(); p.Costly() && each > worthSpreading {
		tasks *= d // a step is one trial point and then 2D differences, which idle workers share
	}
	text := fmt.Sprintf("Planning %s of the forward model at most. The least is about %d",
		console.Count(most, "evaluation"), least)
	if each > 0 { // samplers evaluate in larger blocks, so this does not tell the time of the most
		text += ", which will take about " + j.duration(least, each, tasks)
	}
	j.say(Note, "%s.", text)
}

func (j *Job) duration(evaluations int, each time.Duration, tasks int) string {
	workers := max(1, min(tasks, parallel.Workers(j.Workers)))
	return console.Seconds(each.Seconds() * float64(evaluations) / float64(workers))
}

func (j *Job) afford(p *bayes.Problem, evaluations int) error {
	if left := j.MaxEvaluations - p.Budget.Spent(); j.MaxEvaluations > 0 && evaluations > left {
		return fault.Inputf("this plans %d evaluations of the forward model, but --max-evaluations leaves %d; "+
			"ask for less, or raise it", evaluations, left)
	}
	return nil
}

// announce says what simulations are planned, given the time of each evaluation on one worker. If that is 0, for unknown, the next
// call is about the same work, and adds only what is new.
func (j *Job) announce(evaluations int, each time.Duration) {
	planned, duration := console.Count(evaluations, "evaluation"), j.duration(evaluations, each, evaluations)
	earlier := j.untimed
	j.untimed = 0
	switch {
	case each <= 0:
		j.untimed = evaluations
		j.say(Note, "Planning %s of the forward model.", planned)
	case earlier == 0:
		j.say(Note, "Planning %s of the forward model, which will take about %s.", planned, duration)
	case earlier == evaluations:
		j.say(Note, "That will take about %s.", duration)
	default:
		j.say(Note, "That leaves %s, which will take about %s.", planned, duration)
	}
}

// timeEvaluation times the model at the prior's centre. If that fails, the time is unknown and the work will say why.
func (j *Job) timeEvaluation(p *bayes.Problem, jacobian bool) time.Duration {
	d, o := p.Dims()
	z, g, errs := make([]float64, d), make([]float64, o), make([]error, 1)
	evaluate := func() { p.Predict(j.ctx, g, z, errs) }
	if jacobian {
		jac := make([]float64, o*d)
		evaluate = func() { errs[0] = p.Linearise(j.ctx, g, jac, z) }
	}
	if !p.Costly() && j.MaxEvaluations == 0 {
		evaluate() // the first call allocates
	}
	start := time.Now()
	if evaluate(); errs[0] != nil {
		return 0
	}
	return time.Since(start)
}

// timeStep returns the time of each evaluation in a Gauss-Newton step, given that of one alone. A program starts once
// for the step's trial point, and once for each block of its finite differences, so one such block is timed too.
func (j *Job) timeStep(p *bayes.Problem, alone time.Duration, evaluations int) time.Duration {
	batcher, inBlocks := p.Forward.(bayes.Batcher)
	if !inBlocks || !p.Costly() || alone == 0 {
		return alone
	}
	d, o := p.Dims()
	differences := 2 * d // they are central
	n := min(differences, batcher.BatchSize())
	if n < 2 || n*minPlanPerTrial > evaluations || j.afford(p, evaluations+n) != nil {
		return alone
	}
	start := time.Now()
	p.Predict(j.ctx, make([]float64, n*o), make([]float64, n*d), make([]error, n))
	block := time.Since(start)
	line := max(0, block-alone) / time.Duration(n-1) // for the differences beyond this block
	return (alone + block + line*time.Duration(differences-n)) / time.Duration(1+differences)
}
