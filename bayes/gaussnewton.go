package bayes

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// A search that can go no lower has converged if its step is this short, in posterior sds.
	stalledLength = 0.1
	// differenceFloor is the step, in posterior sds, that the error of central differences can cause.
	differenceFloor = 0.003
	// The relative rounding of a whitened reading, and of a sum of their squares.
	readingRounding, sumRounding = 1e-15, 1e-13
	// maxObjective leaves room for the products of a step without overflow.
	maxObjective = 1e250
)

// fit is a search for the minimum of |r(z)|² + |z|², where r is the observation's residual.
type fit struct {
	p     *Problem
	ob    *observation
	space *scratch

	at         *point
	past       []*point // the points before at, newest first
	spare      *point   // for the next trial
	noiseScale float64
	stencil    stencil
	probed     bool    // whether few digits in the outputs have been put to the test
	rounding   float64 // of an output, in noise sds

	// The tangent model at the present point.
	curvature *curvature
	evidence  *evidence // nil unless the noise scale is fitted
	newton    []float64 // the Gauss-Newton step
	predicted []float64 // the residual after it
	length    float64   // of the step, in posterior sds

	overCorrelations float64 // what integrating over an unknown correlation adds to the log evidence

	steps     int
	converged bool
	known     destination

	maxEvaluations int // unless 0, of those that p's budget counts
}

// destination, if not nil, ends a search with errKnown. It is told where the next step would land, and the objective there.
type destination func(z []float64, objective float64) bool

var errKnown = errors.New("the search leads to a known mode")

// point is a value of z with the model's outputs, the residual r, and J = −dr/dz.
type point struct {
	z, clean, residual, jac []float64
	excess                  float64   // as in score
	whole                   []float64 // the Jacobian of G, which is kept if the weights may change
}

func (pt *point) objective() float64 { return sumSquares(pt.residual) + sumSquares(pt.z) + pt.excess }

func newFit(p *Problem, ob *observation) *fit {
	d, _ := p.Dims()
	n := len(ob.sensors)
	f := &fit{p: p, ob: ob, space: newScratch(), noiseScale: 1, curvature: &curvature{n: n, d: d}}
	f.stencil = *p.newStencil()
	f.newton, f.predicted = f.space.take(d), f.space.take(n)
	f.at, f.spare = f.newPoint(), f.newPoint()
	return f
}

func (f *fit) newPoint() *point {
	d, o := f.p.Dims()
	n := len(f.ob.sensors)
	return &point{z: f.space.take(d), clean: f.space.take(o), residual: f.space.take(n), jac: f.space.take(n * d)}
}

func (f *fit) run(ctx context.Context, start []float64, maxSteps int) error {
	clear(f.at.z)
	copy(f.at.z, start)
	if err := f.linearise(ctx, f.at, false); err != nil {
		return err
	}
	step := f.space.take(len(f.at.z))
	for previous := math.Inf(1); ; previous = f.length {
		if err := f.solveTangent(); err != nil {
			return err
		}
		floats.AddTo(step, f.at.z, f.newton)
		if f.known != nil && f.steps > 0 && f.known(step, sumSquares(f.predicted)+sumSquares(step)+f.at.excess) {
			return errKnown
		}
		// Rounded outputs put a floor under the steps: once they are near it and have stopped shrinking, they are noise.
		f.converged = f.length < tolerance || f.length < f.noiseFloor() && f.length > previous/2
		if f.steps == maxSteps || f.converged && f.steps > 0 || f.isSpent() {
			return nil
		}
		bent := f.secantStep(step)
		moved, err := f.search(ctx, step)
		if err == nil && !moved && bent {
			copy(step, f.newton)
			moved, err = f.search(ctx, step)
		}
		if err != nil || !moved {
			f.converged = f.length < max(stalledLength, f.noiseFloor())
			return err
		}
		f.advance()
	}
}

// isSpent reports whether another step, at the average cost so far and with a long line search, would be too many.
func (f *fit) isSpent() bool {
	spent := f.p.Budget.Spent()
	return f.maxEvaluations > 0 && spent+spent/(f.steps+1)+maxTrials > f.maxEvaluations
}

// solveTangent minimises the objective of the tangent model at the present point.
func (f *fit) solveTangent() error {
	if !(f.at.objective()+sumSquares(f.at.jac) < maxObjective) {
		return errors.New("the model's outputs are too large beside the noise to compute with")
	}
	if s := f.ob.unknownCorrelation(); s != nil {
		f.overCorrelations = f.fitCorrelation(s)
	}
	if f.p.EstimateNoiseScale {
		f.fitNoiseScale()
	}
	s := newScratch()
	defer s.release()
	at := f.at
	if f.steps == 0 || f.p.EstimateNoiseScale || !f.p.IsAffine() {
		f.curvature.factorise(at.jac)
	}
	f.curvature.jac = at.jac
	toCentre := s.clone(at.z)
	floats.Scale(-1, toCentre)
	f.curvature.solve(f.newton, at.residual, toCentre)
	matVec(f.predicted, at.jac, f.newton)
	f.length = math.Sqrt(sumSquares(f.predicted) + sumSquares(f.newton))
	for i, r := range at.residual {
		f.predicted[i] = r - f.predicted[i]
	}
	return nil
}

// slack is the error that rounding can put into a difference of two objectives.
func (f *fit) slack() float64 {
	n, e := float64(len(f.predicted)), f.rounding/f.noiseScale
	if f.ob.repeats > 0 {
		e *= math.Sqrt(1 + float64(f.ob.repeats)/n)
	}
	e += readingRounding * f.ob.size / f.noiseScale
	return 8*e*math.Sqrt(sumSquares(f.at.residual)) + 2*n*e*e + sumRounding*(f.at.objective()-f.at.excess+math.Abs(f.at.excess))
}

// noiseFloor is the length of a step whose gain would be lost in the error of the outputs or their differences.
func (f *fit) noiseFloor() float64 {
	floor := 2 * math.Sqrt(f.slack())
	if !f.p.HasDerivatives() {
		return max(floor, differenceFloor)
	}
	return floor
}

// advance makes the accepted trial the present point.
func (f *fit) advance() {
	trial := f.spare
	if len(f.past) < secantMemory {
		f.past = append(f.past, f.newPoint())
	}
	f.spare = f.past[len(f.past)-1]
	copy(f.past[1:], f.past)
	f.past[0], f.at = f.at, trial
	f.steps++
}

// evaluate fills in the outputs and the residual at pt.z.
func (f *fit) evaluate(ctx context.Context, pt *point) error {
	s := newScratch()
	defer s.release()
	if err := f.p.evaluateAt(ctx, pt.clean, pt.z); err != nil {
		return err
	}
	return f.setResidual(pt, nil, s)
}

// setResidual also sets the Jacobian of the residual, if whole has that of G.
func (f *fit) setResidual(pt *point, whole []float64, s *scratch) error {
	g := s.take(len(pt.clean))
	if err := f.p.Noise.WhitenOutput(g, f.p.readOnly(pt.clean)); err != nil {
		return err
	}
	pt.excess = f.ob.scaledResidual(pt.residual, g, f.noiseScale)
	if whole != nil {
		f.ob.weigh(pt.jac, whole, g, len(pt.z))
	}
	if whole != nil && f.noiseScale != 1 {
		floats.Scale(1/f.noiseScale, pt.jac)
	}
	return nil
}

// linearise is evaluate with the Jacobian too. If evaluated is true, the outputs are there already.
func (f *fit) linearise(ctx context.Context, pt *point, evaluated bool) error {
	if evaluated && f.p.IsAffine() {
		copy(pt.jac, f.at.jac)
		return nil
	}
	s := newScratch()
	defer s.release()
	whole := pt.jac
	if g, plain := f.ob.score.(*gaussianScore); !plain || g.mix != nil || g.weights != nil {
		whole = s.take(len(pt.clean) * len(pt.z))
	}
	f.stencil.centreKnown = evaluated
	if err := f.p.differentiate(ctx, pt.clean, whole, pt.z, &f.stencil); err != nil {
		return err
	}
	if !f.p.HasDerivatives() {
		if err := f.probeFormat(ctx, pt, whole); err != nil {
			return err
		}
		f.adaptStencil(pt.clean, whole)
	}
	if f.ob.unknownCorrelation() != nil {
		pt.whole = slices.Clone(whole)
	}
	return f.setResidual(pt, whole, s)
}

// probeFormat takes the differences again, once, if the outputs have few digits. They may be round numbers, which a
// step that is not round shows. Or the format is coarse and may have hidden the differences, so the step is long.
func (f *fit) probeFormat(ctx context.Context, pt *point, jac []float64) error {
	if f.probed || f.stencil.each != nil || !f.stencil.format.isCoarse() {
		return nil
	}
	f.probed, f.stencil.centreKnown = true, true
	if f.stencil.step = defaultStep * math.Pi * math.Pi; f.p.ownStep() > 0 {
		f.stencil.step = f.p.ownStep() * math.Pi / 3
	}
	return f.p.differentiate(ctx, pt.clean, jac, pt.z, &f.stencil)
}

// adaptStencil fits the default step to the model. A steep model is usually a curved one too, and gets a shorter step.
// Where printing costs more digits than usual, as it does for a temperature of 300 K that varies by 1 K, the step
// grows until rounding is small beside the prior's curvature of 1, or balances truncation.
func (f *fit) adaptStencil(clean, jac []float64) {
	f.rounding = max(f.stencil.format.rounding(f.p.readOnly(clean), f.p.Noise), f.p.Smoothness.roughness(len(clean)))
	if f.p.ownStep() > 0 || f.stencil.each != nil {
		f.stencil.step = f.p.differenceStep()
		return
	}
	const outputMove, modeMove, shortest, longest = 0.1, 0.01, defaultStep / 5, 20 * defaultStep // in sds
	slope := math.Sqrt(sumSquares(jac)/float64(len(jac))) + 1e-300
	forCurvature := min(max(outputMove/slope, shortest), defaultStep)
	// The mode moves by about rounding·|r|/step prior sds, and |r|² is about the number of outputs.
	forRounding := min(1/modeMove*f.rounding*math.Sqrt(float64(len(clean))), math.Cbrt(3*f.rounding/slope), longest)
	f.stencil.step = max(forCurvature, forRounding)
}
