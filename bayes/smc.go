package bayes

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// SMCSettings controls SMC. Nil is the zero value.
type SMCSettings struct {
	// MaxEvaluations is never passed, and sets the number of particles. It is at least 1,000; 0 means SMCCost.
	MaxEvaluations int
	// Modes are any that are known. The particles still start from the prior, and may jump to these.
	Modes []Mode
	// Keep, NoiseScale and Seed are as in MCMCSettings.
	Keep       int
	NoiseScale float64
	Seed       uint64
}

// SMCResult is a sample of the posterior, with the evidence on whether it can be trusted.
type SMCResult struct {
	Posterior *Sample
	// LogEvidence is as in CorrectResult.
	LogEvidence float64
	// Reliable tells whether the run passed its own tests. If not, Doubt says which it failed. No test can see a mode
	// that no particle found.
	Reliable bool
	Doubt    string
	// Stages is the number of temperatures.
	Stages int
	// Evaluations and Failures are as in MCMCResult.
	Evaluations, Failures int
}

const (
	minSMCEvaluations = 1000
	// islands are resampled apart, so that their differences show the error of the whole.
	islands = 4
	// The first draws from the prior, and the last importance sampling, each get one in so many of the evaluations.
	outerPart = 7
	// Each stage leaves this share of the particles effective, and moves them until they keep this much memory.
	stageShare, stageMemory = 0.5, 0.15
	// A stage that ends with more memory than this has not spread its copies, which biases all islands alike.
	stuckMemory = 0.6
	// Islands whose log evidence has a larger standard error have not all seen the same modes.
	islandsError = 0.35
	// maxMeanError is the standard error of a mean, in sds, at which it is within a quarter 19 times in 20.
	maxMeanError = 0.12
)

// SMCCost returns the evaluations that SMC takes at most by default.
func SMCCost(p *Problem) int {
	d, _ := p.Dims()
	return min(max(35000, 8000*d), 400000)
}

// SMC samples the posterior by tempered sequential Monte Carlo: particles drawn from the prior are weighted, resampled
// and moved as the likelihood's power rises from 0 to 1. It needs no derivatives and no first guess, and follows
// several modes and curved ridges. With few parameters the particles then shape a proposal for importance sampling,
// which gives the answer and a second estimate of the evidence. The readings y are as for Laplace.
func SMC(ctx context.Context, p *Problem, y []float64, s *SMCSettings) (*SMCResult, error) {
	s = cmp.Or(s, new(SMCSettings))
	t, err := newTarget(p, y, s.NoiseScale)
	if err != nil {
		return nil, err
	}
	d, _ := p.Dims()
	limit := cmp.Or(s.MaxEvaluations, SMCCost(p))
	if limit < minSMCEvaluations || limit > maxSolves {
		return nil, fault.Inputf("SMC takes from %d to %d evaluations, not %d", minSMCEvaluations, maxSolves, limit)
	}
	known, err := newMixture(s.Modes, d)
	if err != nil {
		return nil, err
	}
	a, err := anneal(ctx, t, known, limit, random.Stream(s.Seed, "particles", 0))
	if err != nil {
		return nil, err
	}
	r := &SMCResult{Stages: a.stages}
	if d <= maxFitted {
		err = a.answerByWeights(ctx, r, s)
	}
	if err == nil && r.Posterior == nil {
		err = a.answerByParticles(ctx, r, s.Keep)
	}
	if err != nil {
		return nil, err
	}
	if r.Reliable, r.Evaluations, r.Failures = r.Doubt == "", t.evaluations, t.failures; !r.Reliable {
		r.LogEvidence = math.NaN()
	}
	return r, nil
}

// evidence returns the islands' mean, as a logarithm, and its standard error.
func (a *annealing) evidence() (logEvidence, standardError float64) {
	logs := a.logEvidence[:]
	return floats.LogSumExp(logs) - math.Log(islands), stat.StdDev(logs, nil) / math.Sqrt(islands)
}

// doubt judges the way from the prior.
func (a *annealing) doubt() string {
	switch _, standardError := a.evidence(); {
	case a.rushed:
		return "the evaluations ran out on the way from the prior to the posterior"
	case !(standardError <= islandsError):
		return fmt.Sprintf("its independent parts differ by %.2g in log evidence", floats.Max(a.logEvidence[:])-floats.Min(a.logEvidence[:]))
	}
	return ""
}

// answerByWeights leaves r empty if the weights are poor. Earlier stages join the proposal, since a mode too slight
// to keep a particle can still decide an sd.
func (a *annealing) answerByWeights(ctx context.Context, r *SMCResult, s *SMCSettings) error {
	const earlierShare, knownShare, agreement = 0.25, 0.15, 0.3
	t := a.target
	m := a.fitted().with(a.earlier, earlierShare).with(a.known, knownShare).withTails().defended(t.p.Prior)
	draws := &round{target: t, mixture: m, seed: s.Seed}
	var w weighing
	for size := min(a.limit/outerPart, a.left()); size > 0 && !w.reliable; size = min(len(draws.logWeights), a.left()) {
		err := draws.extend(ctx, size)
		if err == nil {
			w, err = draws.weigh(ctx, s.Keep)
		}
		if err != nil || w.ess < float64(len(draws.logWeights))/20 {
			return err
		}
	}
	r.Posterior, r.LogEvidence, r.Doubt = w.sample, w.logEvidence, a.doubt()
	switch tempered, standardError := a.evidence(); {
	case r.Doubt != "":
	case !w.reliable:
		r.Doubt = "a few far draws decide the answer"
	case math.Abs(tempered-w.logEvidence) > agreement+3*standardError:
		r.Doubt = fmt.Sprintf("its two estimates of the log evidence differ by %.2g", math.Abs(tempered-w.logEvidence))
	}
	return nil
}

// answerByParticles moves the particles on until the islands agree well, or the evaluations end.
func (a *annealing) answerByParticles(ctx context.Context, r *SMCResult, keep int) error {
	m, u := newGroups(islands, a.d), make([]float64, len(a.z))
	kept := thinned{least: (keptDraws(keep, 2*a.d) + a.n - 1) / a.n, stride: 1}
	var ofMean, ofSD float64
	for {
		a.target.p.Parameters(u, a.z)
		for i := range a.n {
			m[i*islands/a.n].add(rowAt(u, i, a.d), 1)
		}
		kept.add(u)
		ofMean, ofSD = m.errors()
		if a.left() < a.n || ofMean < maxMeanError/2 && ofSD < maxSDError/2 && kept.rows >= kept.least {
			break
		}
		if _, _, err := a.move(ctx, a.mixtures, 1); err != nil {
			return err
		}
	}
	r.Posterior, r.Doubt = m.pooled().sample(kept.values), a.doubt()
	var standardError float64
	if r.LogEvidence, standardError = a.evidence(); standardError > maxEvidenceError {
		r.LogEvidence = math.NaN()
	}
	switch {
	case r.Doubt != "":
	case a.stuck:
		r.Doubt = "the particles could not move far enough with these evaluations"
	case ofMean > maxMeanError || ofSD > maxSDError:
		r.Doubt = fmt.Sprintf("its independent parts leave errors of %.2g sd in a mean and %.0f%% in an sd", ofMean, 100*ofSD)
	}
	return nil
}
