package infer

import "github.com/euqvae/euqvae/internal/system/fault"

// Options choose how an Engine answers. The zero value gives the mean and sd from the network alone or, with no
// network, from a converged Laplace approximation.
type Options struct {
	// Refine is the most Gauss-Newton steps to take from the network's answer.
	Refine int
	// Correct is the number of forward solves for importance sampling, which turns the Gaussian into the true
	// posterior. It is 0, or at least 100.
	Correct int
	// MCMC samples the true posterior with chains preconditioned by the Laplace approximation or, with Plain, by the
	// prior. Chains and Draws are as in bayes.MCMCSettings: by default, 8 chains run until they converge.
	MCMC, Plain   bool
	Chains, Draws int
	// SMC samples the true posterior by tempered sequential Monte Carlo from the prior.
	SMC bool
	// Ensemble fits a field behind a black box in a bayes.Reduction, with as many coordinates as [Engine.Within] affords,
	// where finite differences in every parameter would cost too much. It takes no network.
	Ensemble bool
	// Auto gives the true posterior by the cheapest method that passes its tests. With no likelihood at hand, that is
	// the network. It takes as many steps as it needs, whatever Refine is, and Correct sets its importance sampling.
	Auto bool

	// Samples is the number of posterior draws to return.
	Samples int
	// Covariance asks for the D×D covariance, and Intervals for the central 90% intervals, which are always given if
	// any parameter is positive or bounded.
	Covariance, Intervals bool
	// Seed and a row's number fix all that is random in its answer.
	Seed uint64
	// Workers, if positive, is the most evaluations of a costly model at once, over all concurrent answers: one answer
	// uses the workers that the others leave idle. Otherwise each answer makes one call at a time.
	Workers int
}

const (
	// maxAnswerValues bounds the samples and the covariance of one answer, at 4 GB each.
	maxAnswerValues = 1 << 29
	// The samplers' own limits, repeated so that a mistake is refused before any row is answered.
	leastSolves, mostSolves, mostChains, mostDraws = 100, 1 << 27, 1024, 1 << 30
)

func (o Options) validate(d int) error {
	switch {
	case min(o.Refine, o.Correct, o.Samples, o.Chains, o.Draws) < 0:
		return fault.Inputf("the numbers of steps, solves, samples, chains and draws cannot be negative")
	case o.Correct > 0 && o.MCMC:
		return fault.Inputf("choose importance sampling or MCMC, not both")
	case o.SMC && (o.MCMC || o.Correct > 0) || (o.Auto || o.Ensemble) && (o.MCMC || o.SMC):
		return fault.Inputf("choose one sampler, or leave the choice to the auto option")
	case !o.MCMC && (o.Plain || o.Chains > 0 || o.Draws > 0):
		return fault.Inputf("chains, draws and plain proposals are settings of MCMC, which was not asked for")
	case o.Samples > maxAnswerValues/d:
		return fault.Inputf("%d samples of %d parameters are too many; the limit is %d", o.Samples, d, maxAnswerValues/d)
	case o.Covariance && d > maxAnswerValues/d:
		return fault.Inputf("the covariance of %d parameters is too large to form; ask for samples", d)
	case o.Correct > 0 && (o.Correct < leastSolves || o.Correct > mostSolves):
		return fault.Inputf("importance sampling takes from %d to %d solves, not %d; 4000 is usual",
			leastSolves, mostSolves, o.Correct)
	case o.Chains > mostChains || o.Draws > mostDraws:
		return fault.Inputf("MCMC takes at most %d chains of %d draws", mostChains, mostDraws)
	}
	return nil
}

func (o Options) samples() bool    { return o.Correct > 0 || o.MCMC || o.SMC || o.Auto }
func (o Options) needSolves() bool { return o.Refine > 0 || o.samples() }
