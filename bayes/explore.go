package bayes

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mathext"

	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/sobol"
)

// Draws from the prior can cover fewParameters, and draws about a mode can be weighed for someParameters.
const fewParameters, someParameters = 8, 16

// isWeighed reports whether p's posterior is tested by importance sampling. A positive or bounded parameter's moments
// lie in tails that nothing else sees, and such parameters are not the nodes of a field, so more of them are weighed.
func isWeighed(p *Problem) bool {
	d, _ := p.Dims()
	return d <= someParameters || d <= 2*someParameters && p.Transforms() != nil
}

// Explorer finds what a Laplace approximation misses: other modes, and a shape that is not Gaussian. It evaluates
// its draws from the prior once, when they are first needed, for all objects. It is safe for concurrent use.
type Explorer struct {
	p        *Problem
	z, clean []float64
	failed   []bool
	blocks   []drawBlock
}

type drawBlock struct {
	sync.Mutex
	done bool
}

// drawsPerBlock repays the start of an outside program, and leaves blocks for many workers.
const drawsPerBlock = 32

// ExploreEffort counts the evaluations that exploring may take.
type ExploreEffort struct {
	// Draws are from the prior, and shared by all objects.
	Draws int
	// Search looks for one object's other modes, and Shape tests the Gaussians about them.
	Search, Shape int
}

// Exploration is what an Explorer found for one object.
type Exploration struct {
	// Modes holds the distinct modes, those with the most probability first.
	Modes []*LaplaceResult
	// Mean and SD estimate those of the true posterior, in natural units, well enough to show a Gaussian's gross
	// errors. They are nil if the shape was not tested.
	Mean, SD []float64
	// Elsewhere is the probability that lies far from the first mode.
	Elsewhere float64
	// Overlap is the probability that the true posterior and the first mode's Gaussian have in common, and
	// LogEvidence is as in LaplaceResult. Both are NaN where there are too many parameters to weigh draws.
	Overlap, LogEvidence float64
	// ESS is the effective number of weighed draws, or 0.
	ESS float64
	// CutShort tells that the effort ended before the search for other modes did.
	CutShort bool
	// Failing is the share of the first mode's Gaussian on which the model fails.
	Failing float64
}

// NewExplorer returns the explorer of p with so many draws from the prior. It evaluates nothing yet.
func NewExplorer(p *Problem, draws int, seed uint64) *Explorer {
	d, o := p.Dims()
	x := &Explorer{p: p, z: make([]float64, draws*d), clean: make([]float64, draws*o), failed: make([]bool, draws)}
	x.blocks = make([]drawBlock, (draws+drawsPerBlock-1)/drawsPerBlock)
	rng := random.Stream(seed, "explorer", 0)
	if random.Normal(x.z, rng); d > fewParameters {
		return x
	}
	// Even points leave no gap for a narrow mode to hide in. The shift takes them off any line of symmetry.
	points, _ := sobol.Points(0, draws, d) // d is within its limit
	for j := range d {
		for at, shift := j, rng.Float64(); at < len(points); at += d {
			x.z[at] = mathext.NormalQuantile(min(max(math.Mod(points[at]+shift, 1), 1e-9), 1-1e-9))
		}
	}
	return x
}

// UsualExploreEffort returns the effort that finds nearly all that matters, for a model whose Jacobian takes so many
// evaluations.
func UsualExploreEffort(prior Prior, jacobian int) ExploreEffort {
	const draws = 256 // for each weighing, of which two more may follow new modes
	climb := usualClimb * (jacobian + 1)
	parameters, scans := len(prior.Mean()), 0
	if parameters > 2 {
		scans = mirrorPoints + 2*scanPoints*scannedAxes(prior) + scanClimbs*climb
	}
	if parameters > fewParameters && parameters <= 2*someParameters {
		return ExploreEffort{Draws: 16, Search: scans + manyParameterClimbs*climb + 2*draws, Shape: draws}
	}
	if parameters > fewParameters {
		return ExploreEffort{Draws: 16, Search: scans + manyParameterClimbs*climb, Shape: 2 * mostPairs}
	}
	return ExploreEffort{Draws: 1024, Search: scans + len(passes)*candidates + fewParameterClimbs*climb + 2*draws, Shape: draws}
}

// Explore looks at the posterior of the readings y beyond first, which is a fit to them or nil. Starts are points in z
// to search from, besides the explorer's own. It spends the effort's Search and Shape at most, from p's budget: p is
// the explorer's problem but for that. With no fit, and none to be found, the result has no modes.
func (x *Explorer) Explore(ctx context.Context, p *Problem, y []float64, first *LaplaceResult, starts [][]float64,
	effort ExploreEffort, seed uint64,
) (*Exploration, error) {
	t, err := newTarget(p, y, 0)
	if err == nil {
		err = x.evaluate(ctx)
	}
	if err != nil {
		return nil, err
	}
	d, o := p.Dims()
	draws := scored{x.z, make([]float64, len(x.failed))}
	for k, failed := range x.failed {
		if draws.potential[k] = math.Inf(1); !failed && t.whiten(t.g, rowAt(x.clean, k, o)) == nil {
			draws.potential[k] = t.potentialOf(t.g, rowAt(x.z, k, d))
		}
	}
	s := &modeSearch{target: t, asked: p, y: y, left: effort.Search}
	const leastDraws = 64 // a grid of 8 by 8
	s.cutShort = len(x.failed) == 0 || d <= fewParameters && len(x.failed) < leastDraws
	if err := s.run(ctx, first, starts, draws); err != nil {
		return nil, err
	}
	found := &Exploration{Modes: s.ranked(), CutShort: s.cutShort, Overlap: math.NaN(), LogEvidence: math.NaN()}
	switch {
	case len(found.Modes) == 0 || effort.Shape < 2*leastPairs:
	case isWeighed(p):
		return s.weighAndFollow(ctx, draws, effort.Shape, random.Stream(seed, "shape", 0))
	default:
		err = found.pullBack(ctx, t, effort.Shape, random.Stream(seed, "shape", 0))
	}
	return found, err
}

// weighAndFollow weighs the posterior, and again for as long as that leads to new modes and the effort lasts.
func (s *modeSearch) weighAndFollow(ctx context.Context, prior scored, draws int, rng *rand.Rand) (*Exploration, error) {
	for {
		found := &Exploration{Modes: slices.Clone(s.ranked()), CutShort: s.cutShort, Overlap: math.NaN(), LogEvidence: math.NaN()}
		lead, err := found.weigh(ctx, s.target, prior, draws, rng)
		if s.left -= draws; err != nil || lead == nil {
			return found, err
		}
		if err := s.climb(ctx, lead); err != nil || slices.Equal(s.ranked(), found.Modes) {
			return found, err
		}
	}
}

// scored are rows of z, each with its potential.
type scored struct{ z, potential []float64 }

// evaluate makes sure of the outputs at the draws. Callers that come at once share the blocks between them.
func (x *Explorer) evaluate(ctx context.Context) error {
	for _, wait := range []bool{false, true} {
		for i := range x.blocks {
			if wait {
				x.blocks[i].Lock()
			} else if !x.blocks[i].TryLock() {
				continue
			}
			err := x.evaluateBlock(ctx, i)
			if x.blocks[i].Unlock(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (x *Explorer) evaluateBlock(ctx context.Context, i int) error {
	if x.blocks[i].done {
		return nil
	}
	d, o := x.p.Dims()
	lo, hi := i*drawsPerBlock, min(len(x.failed), (i+1)*drawsPerBlock)
	u, errs := make([]float64, (hi-lo)*d), make([]error, hi-lo)
	x.p.Parameters(u, x.z[lo*d:hi*d])
	x.p.Evaluate(ctx, x.clean[lo*o:hi*o], u, errs)
	if err := fatal(ctx, errs...); err != nil {
		return err
	}
	for k, err := range errs {
		x.failed[lo+k] = err != nil
	}
	x.blocks[i].done = true
	return nil
}

// distance returns how many of its own sds the point z lies from the mean of g.
func (g *Gaussian) distance(z []float64) float64 {
	if g.inverse().matrix == nil {
		return math.Inf(1)
	}
	white := slices.Clone(z)
	g.standardise(white)
	return math.Sqrt(sumSquares(white))
}
