package infer

import (
	"cmp"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/cost"
)

const (
	toConvergence = 0  // as a limit on steps
	typicalSteps  = 10 // from a cold start to convergence
	// A costly model's differences are rarely precise enough to gain from more steps than this.
	costlySteps = 40
	// typicalDraws is about how long a preconditioned chain takes to converge, and costlyDraws the longest that one
	// may run unasked on a costly model.
	typicalDraws, costlyDraws = 1000, 5000
)

// effort is all that depends on what an evaluation costs, settled once for an Engine.
type effort struct {
	// steps limits the Gauss-Newton steps for one reading, and logSteps those for repeated readings. searchSteps
	// stands in for toConvergence; like chainDraws, it is 0 for the default of package bayes.
	steps, logSteps, searchSteps, chainDraws int
	solvesUnasked                            bool // to fill gaps, or to find a faulty sensor
	sharesWorkers                            bool
	planned                                  int
}

func newEffort(p *bayes.Problem, o Options, hasNetwork bool) effort {
	f, sampling := effort{steps: o.Refine, solvesUnasked: p.Forward != nil}, o.Correct
	if draws := cmp.Or(o.Draws, typicalDraws); o.MCMC {
		sampling = cmp.Or(o.Chains, 8) * (draws + min(500, draws/4)) // with the default chains and warm-up
	}
	if p.Costly() {
		f = effort{steps: o.Refine, logSteps: o.Refine, searchSteps: costlySteps, chainDraws: costlyDraws}
		if f.sharesWorkers = o.Workers > 0; hasNetwork && o.Refine == 0 {
			// Sampling needs a good Gaussian to start from, but not at more than a quarter of its own cost.
			f.steps = min(max(sampling/(4*cost.Jacobian(p)), 1), typicalSteps/2)
		}
	}
	if !hasNetwork || o.needSolves() {
		f.planned = (cmp.Or(min(f.steps, 1000), typicalSteps)+1)*cost.Jacobian(p) + sampling
	}
	return f
}
