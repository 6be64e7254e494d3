package bayes

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Smoothness is what Probe found. Sizes are in noise sds.
type Smoothness struct {
	// Scatter is the root mean square error of an output from one run to the next, with the same parameters. It is 0
	// for a simulator that repeats itself.
	Scatter float64
	// Parameters has the response to each parameter.
	Parameters  []Response
	Evaluations int
}

// Response is how the outputs follow one parameter.
type Response struct {
	// Probed is false if the evaluations ran out, or the model failed wherever it was tried.
	Probed bool
	// Ignored tells that no output changed at all, and Stepped that the outputs stand still and then jump.
	Ignored, Stepped bool
	// Roughness is the length of the outputs' typical departure from a smooth curve. Even jumps are √12 times as long.
	Roughness float64
	// Step is the best step for central differences, in the parameter's prior sds, or 0 if the default serves.
	Step float64
	// SlopeError is the length of the error that is left in the slope at that step, for each prior sd. Its square adds
	// to the precision of the parameter, of which the prior's is 1.
	SlopeError float64
}

const (
	// Half-widths of a scan, in prior sds. Over the finest a smooth model is a cubic, to rounding. Differences are no
	// longer than longestStep, since the posterior is no wider than the prior.
	finestScan, widestScan, longestStep = 0.004, 3, 1
	// A slope is good enough if its error is this share of its length, or of the prior's curvature.
	slopeShare, priorShare = 1e-3, 0.05
	// probePlaces is the number of points at which a parameter gets the chance to show a smooth response.
	probePlaces = 3
)

// The offsets of a scan, as shares of its half-width, are uneven so that no even steps can hide between them.
var (
	shortScan = []float64{-1, -0.37, 0.53, 1}
	longScan  = []float64{-1, -0.83, -0.71, -0.52, -0.37, -0.13, 0.11, 0.29, 0.43, 0.67, 0.79, 1}
)

// ProbeCost returns the evaluations that Probe takes if the model is smooth, and the most that it can take.
func ProbeCost(p *Problem) (usual, most int) {
	const widenings, steps = 7, 8 // from the finest scan to the widest, and to the longest step
	d, _ := p.Dims()
	each := len(shortScan)*(probePlaces*(2+widenings)) + len(longScan) + 2*steps
	return len(shortScan)*d + 2, each*d + probePlaces + 1
}

// Probe runs the model along each parameter, at up to three points of the prior, to learn whether finite differences
// can be trusted and at what step. One probe serves all readings. It stops at maxEvaluations, unless that is 0.
//
// Roughness is the misfit of a low polynomial, as in Moré and Wild, "Estimating computational noise" (2011).
func Probe(ctx context.Context, p *Problem, maxEvaluations int) (*Smoothness, error) {
	if err := p.validateSizes(); err != nil {
		return nil, err
	}
	if maxEvaluations < 0 {
		return nil, fault.Inputf("the limit on evaluations is %d, and cannot be negative", maxEvaluations)
	}
	counted := *p
	counted.Budget = p.Budget.Within(maxEvaluations)
	d, _ := p.Dims()
	pr := &prober{p: &counted, found: &Smoothness{Parameters: make([]Response, d)}}
	err := pr.run(ctx)
	if err != nil && !errors.Is(err, ErrBudget) {
		return nil, err
	}
	pr.found.Evaluations = counted.Budget.Spent()
	return pr.found, nil
}

// roughness returns the error of one of so many outputs, from all parameters together.
func (s *Smoothness) roughness(outputs int) float64 {
	if s == nil {
		return 0
	}
	worst := 0.0
	for _, r := range s.Parameters {
		worst = max(worst, r.Roughness)
	}
	return max(worst/math.Sqrt(float64(outputs)), s.Scatter)
}

type prober struct {
	p      *Problem
	found  *Smoothness
	places []place
	tried  int // points of the prior
}

// place is a point's latent values, and the whitened outputs there.
type place struct{ x, g []float64 }

// move shifts one latent value by so many of its prior sds.
type move struct {
	parameter int
	by        float64
}

func (pr *prober) run(ctx context.Context) error {
	first, err := pr.place(ctx, 0)
	if first == nil {
		return err
	}
	again, err := pr.evaluate(ctx, first, []move{{}})
	if err != nil {
		return err
	}
	if again[0] != nil {
		pr.found.Scatter = floats.Distance(again[0], first.g, 2) / math.Sqrt(2*float64(len(first.g)))
	}
	// The finest scans come first, in large batches: for most models they are all that there is to do.
	d, n := len(first.x), len(shortScan)
	affordable, chunk := min(d, pr.p.Budget.Left()/n), max(1, maxBatchValues/(n*max(d, len(first.g))))
	var doubtful []int
	for lo := 0; lo < affordable; lo += chunk {
		var moves []move
		for j := lo; j < min(lo+chunk, affordable); j++ {
			moves = append(moves, scanMoves(j, finestScan, shortScan)...)
		}
		rows, err := pr.evaluate(ctx, first, moves)
		if err != nil {
			return err
		}
		for k := range len(rows) / n {
			if newScan(first, rows[k*n:][:n], finestScan, shortScan).isSmooth() {
				pr.found.Parameters[lo+k].Probed = true
			} else {
				doubtful = append(doubtful, lo+k)
			}
		}
	}
	for _, j := range doubtful {
		r, err := pr.examine(ctx, j)
		if err != nil {
			return err
		}
		pr.found.Parameters[j] = r
	}
	return nil
}

// place returns the kth point at which the model works, or nil if there is none to be found.
func (pr *prober) place(ctx context.Context, k int) (*place, error) {
	const tries, sd = 16, 0.7 // near the centre, but on no line of symmetry
	d, _ := pr.p.Dims()
	for ; len(pr.places) <= k && pr.tried < tries; pr.tried++ {
		z, at := make([]float64, d), place{x: make([]float64, d)}
		random.Normal(z, random.Stream(0, "probe", pr.tried))
		floats.Scale(sd, z)
		latent(at.x, z, pr.p.Prior)
		rows, err := pr.evaluate(ctx, &at, []move{{}})
		if err != nil {
			return nil, err
		}
		if at.g = rows[0]; at.g != nil {
			pr.places = append(pr.places, at)
		}
	}
	if len(pr.places) <= k {
		return nil, nil
	}
	return &pr.places[k], nil
}

// evaluate returns the whitened outputs after each move, or nil where the model fails. An output that has no
// logarithm counts as constant, since it may be one that nobody reads.
func (pr *prober) evaluate(ctx context.Context, at *place, moves []move) ([][]float64, error) {
	p := pr.p
	if !p.Budget.affords(len(moves)) {
		return nil, ErrBudget
	}
	d, o := p.Dims()
	u, g, errs := slices.Repeat(at.x, len(moves)), make([]float64, len(moves)*o), make([]error, len(moves))
	for i, m := range moves {
		u[i*d+m.parameter] += m.by * math.Sqrt(p.Prior.Variance()[m.parameter])
	}
	applyTransforms(u, p.Transforms())
	p.Evaluate(ctx, g, u, errs)
	rows := make([][]float64, len(moves))
	for i, err := range errs {
		if err != nil {
			continue
		}
		rows[i] = rowAt(g, i, o)
		for k, v := range rows[i] {
			if !p.Noise.usable(v) {
				rows[i][k] = p.Noise.FromAdditive(0)
			}
		}
		p.Noise.whiten(rows[i], rows[i], nil)
	}
	return rows, fatal(ctx, errs...)
}

func (pr *prober) scan(ctx context.Context, at *place, j int, width float64, offsets []float64) (scan, error) {
	rows, err := pr.evaluate(ctx, at, scanMoves(j, width, offsets))
	if err != nil {
		return scan{}, err
	}
	return newScan(at, rows, width, offsets), nil
}

// examine finds the response to a parameter whose first scan was not smooth. Outputs that stand still at one point
// may only have levelled off there, so they get the other points too.
func (pr *prober) examine(ctx context.Context, j int) (Response, error) {
	var still []*place
	for k := range probePlaces {
		at, err := pr.place(ctx, k)
		if err != nil {
			return Response{}, err
		}
		if at == nil {
			break
		}
		switch s, err := pr.scan(ctx, at, j, finestScan, shortScan); {
		case err != nil || s.isSmooth():
			return Response{Probed: true}, err
		case s.still:
			still = append(still, at)
		case s.complete:
			return pr.sharpOrRough(ctx, at, j)
		}
	}
	for _, at := range still {
		if r, err := pr.widen(ctx, at, j); err != nil || !r.Ignored {
			return r, err
		}
	}
	return Response{Probed: len(still) > 0, Ignored: len(still) > 0}, nil
}

// sharpOrRough looks closer at outputs that are no cubic over the finest scan. Those of a smooth model become one.
func (pr *prober) sharpOrRough(ctx context.Context, at *place, j int) (Response, error) {
	const closer = finestScan / 30
	s, err := pr.scan(ctx, at, j, closer, shortScan)
	if err != nil || s.complete && !s.still && s.roughness/closer < slopeShare*s.slope {
		return Response{Probed: true, Step: closer}, err
	}
	return pr.measure(ctx, at, j, finestScan)
}

// widen scans ever further from a point where the outputs stand still. If they are smooth where they first move, the
// parameter only has a threshold.
func (pr *prober) widen(ctx context.Context, at *place, j int) (Response, error) {
	const widening = 3
	moved := false
	for width := finestScan * widening; width < widestScan; width *= widening {
		s, err := pr.scan(ctx, at, j, width, shortScan)
		if err != nil {
			return Response{}, err
		}
		if s.moved != nil && !moved {
			moved = true
			there := &place{slices.Clone(at.x), s.moved}
			there.x[j] += s.movedBy * math.Sqrt(pr.p.Prior.Variance()[j])
			if near, err := pr.scan(ctx, there, j, finestScan, shortScan); err != nil || near.isSmooth() {
				return Response{Probed: true}, err
			}
		}
		if s.complete && !s.still || moved && width*widening > widestScan {
			r, err := pr.measure(ctx, at, j, width)
			r.Stepped = true
			return r, err
		}
	}
	return Response{Ignored: true}, nil
}

// measure takes the roughness over a width that holds several of any steps. It then doubles the difference step for as
// long as the error falls: that from roughness is roughness/(√2·step), and that from curvature is a third of the change
// on doubling the step.
func (pr *prober) measure(ctx context.Context, at *place, j int, width float64) (Response, error) {
	s, err := pr.scan(ctx, at, j, width, longScan)
	r := Response{Probed: true, Roughness: s.roughness, SlopeError: math.Inf(1)}
	var last []float64
	for step := min(max(width/2, defaultStep), longestStep); err == nil; step *= 2 {
		var rows [][]float64
		if rows, err = pr.evaluate(ctx, at, []move{{j, step}, {j, -step}}); err != nil || rows[0] == nil || rows[1] == nil {
			break
		}
		slope := floats.SubTo(rows[0], rows[0], rows[1])
		floats.Scale(1/(2*step), slope)
		if half := step / 2; last != nil {
			rough := r.Roughness / (math.Sqrt2 * half)
			// Roughness alone makes the two slopes differ, by about 1.1·rough and seldom by twice that.
			curved := max(floats.Distance(slope, last, 2)-2*rough, 0) / 3
			total := math.Hypot(rough, curved)
			if total > r.SlopeError {
				break
			}
			r.Step, r.SlopeError = half, total
			if step > longestStep || total < priorShare || total < slopeShare*floats.Norm(last, 2) {
				break
			}
		}
		last = slope
	}
	if r.Step == 0 { // the model fails within two steps
		r.Step, r.SlopeError = width, r.Roughness/(math.Sqrt2*width)
	}
	if r.Step <= defaultStep {
		r.Step = 0
	}
	return r, err
}

func scanMoves(j int, width float64, offsets []float64) []move {
	moves := make([]move, len(offsets))
	for i, offset := range offsets {
		moves[i] = move{j, width * offset}
	}
	return moves
}

// scan sums up the outputs at some points on a line.
type scan struct {
	complete bool // the model worked at all of them
	still    bool // some have the same outputs
	// moved has the outputs at the furthest point where they are not the centre's, if any, and movedBy its offset.
	moved            []float64
	movedBy          float64
	slope, roughness float64
}

func newScan(centre *place, rows [][]float64, width float64, offsets []float64) scan {
	const terms = 4 // of a cubic
	s := scan{complete: true}
	powers, values, kept := []float64{1, 0, 0, 0}, make([]float64, len(centre.g)), [][]float64{centre.g}
	for i, row := range rows {
		if row == nil {
			s.complete = false
			continue
		}
		s.still = s.still || slices.ContainsFunc(kept, func(other []float64) bool { return slices.Equal(row, other) })
		t := offsets[i]
		if math.Abs(t*width) > math.Abs(s.movedBy) && !slices.Equal(row, centre.g) {
			s.moved, s.movedBy = row, t*width
		}
		powers, kept = append(powers, 1, t, t*t, t*t*t), append(kept, row)
		values = append(values, floats.SubTo(make([]float64, len(row)), row, centre.g)...)
	}
	n, o := len(kept), len(centre.g)
	var cubic mat.Dense
	if n <= terms || cubic.Solve(mat.NewDense(n, terms, powers), mat.NewDense(n, o, values)) != nil {
		return s
	}
	matrix.Of(values, o).AddMul(-1, matrix.Of(powers, terms), matrix.Of(mat.DenseCopyOf(&cubic).RawMatrix().Data, o))
	s.slope, s.roughness = floats.Norm(cubic.RawRowView(1), 2)/width, math.Sqrt(sumSquares(values)/float64(n-terms))
	return s
}

// isSmooth reports whether the default step gives a good slope.
func (s scan) isSmooth() bool {
	return s.complete && !s.still && s.roughness/defaultStep < max(slopeShare*s.slope, priorShare)
}
