package models_test

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// gumbel is a skewed family: each coordinate is its output plus a standard Gumbel variable.
type gumbel struct{ hidden int }

func (gumbel) Name() string         { return "gumbel" }
func (gumbel) Outputs(rank int) int { return rank }

func (gumbel) Rand(c, outputs []float64, rng *rand.Rand) {
	for i := range c {
		c[i] = outputs[i] - math.Log(rng.ExpFloat64())
	}
}

func (gumbel) LogProb(c, outputs []float64) (sum float64) {
	for i, v := range c {
		sum += outputs[i] - v - math.Exp(outputs[i]-v)
	}
	return sum
}

func (gumbel) LogDensity(g *graph.Graph, c, outputs *graph.Node) *graph.Node {
	off := g.Sub(outputs, c)
	return g.Sum(g.Sub(off, g.Exp(off)))
}

// conforming lists every family; nil is the Gaussian.
var conforming = map[string]models.Family{"gaussian": nil, "gumbel": gumbel{}, "mixture": models.Mixture{Mixture: infer.Mixture{Components: 3}}}

const familyRank = 2

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// constantModel has three parameters, two of them in its subspace, and an encoder that always gives random outputs.
func constantModel(f models.Family) (*infer.Model, bayes.Prior, []float64) {
	prior := must(bayes.NewIndependentPrior(bayes.Normal(1, 2), bayes.Uniform(2, 5), bayes.LogNormal(0, 0.2)))
	head := infer.Head{Rank: familyRank, Coupling: 0.5}
	n := head.Outputs()
	if f != nil {
		n = f.Outputs(familyRank)
	}
	head.Offset = make([]float64, n)
	outputs, one := normals(n, 0.4, 1, "outputs"), infer.Input{Matrix: []float64{1}, Shift: []float64{0}}
	if mixture, ok := f.(models.Mixture); ok {
		floats.Scale(1/infer.WeightGain, outputs[:mixture.Components])
	}
	basis := infer.Basis{
		Directions: []float64{0.6, 0.8, 0, 0.48, -0.36, 0.8}, Lift: make([]float64, 6),
		PriorMean: prior.Mean(), PriorVariance: prior.Variance(),
	}
	prior.Root(basis.Lift, basis.Directions)
	return must(infer.New(infer.Parts{
		Noise: must(bayes.NewNoise(nil, []float64{1})), Input: one, Head: head, Family: f, Basis: basis,
		Encoder: must(infer.NewNetwork(infer.Architecture{}, 1, n, map[string]infer.Array{
			"output.weight": {Shape: []int{1, n}, Data: make([]float64, n)}, "output.bias": {Shape: []int{n}, Data: outputs},
		})),
		Transforms: prior.(bayes.Transformer).Transforms(), ParameterNames: []string{"a", "b", "c"}, SensorNames: []string{"y"},
		Support: infer.Support{
			Input: one, Standardise: one, Limit: 1, Axes: one.Matrix, Centre: one.Shift, Mean: one.Shift, Loadings: one.Matrix,
		},
	})), prior, outputs
}

func TestEveryFamilyConforms(t *testing.T) {
	infer.RegisterFamily(gumbel{})
	for name, f := range conforming {
		m, prior, outputs := constantModel(f)
		q := must(m.Distribution(prior, []float64{0}))
		t.Run(name+" draws", func(t *testing.T) { drawsAgree(t, q) })
		t.Run(name+" density", func(t *testing.T) { densityAgrees(t, q) })
		t.Run(name+" twin", func(t *testing.T) { twinAgrees(t, q, m.Parts(), f, outputs) })
		t.Run(name+" file", func(t *testing.T) {
			path, got, want := filepath.Join(t.TempDir(), "m.euq"), make([]float64, 6), make([]float64, 6)
			if err := m.Save(path); err != nil {
				t.Fatal(err)
			}
			q.Moments(want[:3], want[3:])
			if err := must(infer.Load(path)).Predict(got[:3], got[3:], []float64{0}); err != nil || !floats.EqualApprox(got, want, 1e-10) {
				t.Errorf("the loaded model gives %v, want %v (%v)", got, want, err)
			}
		})
	}
}

func drawsAgree(t *testing.T, q infer.Distribution) {
	const n = 20000
	draws, mean, sd, high := mat.NewDense(n, 3, nil), make([]float64, 3), make([]float64, 3), make([]float64, 3)
	covariance := make([]float64, 9)
	q.Rand(draws.RawMatrix().Data, random.Stream(1, "draws", 0))
	q.Moments(mean, sd)
	q.Quantile(high, 0.9)
	q.Covariance(covariance)
	for i := range 3 {
		column := mat.Col(nil, i, draws)
		below := float64(floats.Count(func(v float64) bool { return v < high[i] }, column)) / n
		m, s := stat.MeanStdDev(column, nil)
		cross := stat.Covariance(column, mat.Col(nil, 0, draws), nil)
		if !(math.Abs(m-mean[i]) < 0.07*s && math.Abs(s-sd[i]) < 0.07*s && math.Abs(below-0.9) < 0.02 &&
			math.Abs(cross-covariance[i]) < 0.1*s*sd[0]) {
			t.Errorf("parameter %d: draws give %g ± %g, %g below the 90%% point and covariance %g; want %g ± %g and %g",
				i, m, s, below, cross, mean[i], sd[i], covariance[i])
		}
	}
}

// densityAgrees integrates the density over a grid, for its mass and its mean.
func densityAgrees(t *testing.T, q infer.Distribution) {
	const n, step = 48, 0.4
	mass, mean := 0.0, make([]float64, 3)
	for k := range n * n * n {
		z := []float64{float64(k%n-n/2) * step, float64(k/n%n-n/2) * step, float64(k/n/n-n/2) * step}
		p := math.Exp(q.LogProb(z)) * step * step * step
		mass += p
		floats.AddScaled(mean, p, z)
	}
	if !(math.Abs(mass-1) < 0.002) || !floats.EqualApprox(mean, q.Whitened(), 0.08) {
		t.Errorf("the density has mass %g and mean %v, want 1 and %v", mass, mean, q.Whitened())
	}
}

func twinAgrees(t *testing.T, q infer.Distribution, parts infer.Parts, f models.Family, outputs []float64) {
	c := normals(2*familyRank, 1, 2, "points")
	p := must(graph.Differentiate(nil, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		at := g.Weight("c", graph.Values(c), 2, familyRank)
		given := g.Weight("outputs", graph.Values(slices.Repeat(outputs, 2)), 2, len(outputs))
		var density *graph.Node
		if f != nil {
			density = f.LogDensity(g, at, given)
		} else {
			h := models.Head(g, parts.Head, given)
			constant := g.Constant(slices.Repeat([]float64{familyRank * math.Log(2*math.Pi)}, 2), 2)
			density = g.Scale(-0.5, g.Add(g.SumSquares(g.BatchMul(h.InverseFactor(g), g.Sub(at, h.Mean))), h.LogDet(g), constant))
		}
		return g.Mean(density), []*graph.Node{density}
	}))
	if err := graph.Check(p); err != nil || p.Run() != nil {
		t.Fatal(err)
	}
	for b, got := range p.Output(0) {
		var z mat.VecDense
		z.MulVec(mat.NewDense(familyRank, 3, parts.Basis.Directions).T(), mat.NewVecDense(familyRank, c[b*familyRank:][:familyRank]))
		if want := q.LogProb(z.RawVector().Data) + math.Log(2*math.Pi)/2; !(math.Abs(got-want) < 1e-10) {
			t.Errorf("the graph gives %g, want %g", got, want)
		}
	}
}

func TestAFamilyThatWouldNotLoadIsNotSaved(t *testing.T) {
	infer.RegisterFamily(gumbel{})
	m, _, _ := constantModel(gumbel{hidden: 1})
	if err := m.Save(filepath.Join(t.TempDir(), "m.euq")); err == nil || !strings.Contains(err.Error(), "export its fields") {
		t.Errorf("got %v", err)
	}
}

// With u standard normal and no information in the reading, the likeliest Gumbel has its mode at −½.
func TestAFamilyIsTrainedAndChecked(t *testing.T) {
	p := &bayes.Problem{
		Forward: bayes.Func(1, 1, func(dst, u []float64) error { dst[0] = u[0] / 100; return nil }),
		Prior:   must(bayes.NewDiagonalPrior(nil, []float64{1})), Noise: must(bayes.NewNoise(nil, []float64{1})),
	}
	m := must(train.Train(t.Context(), p, &train.Settings{
		Family: gumbel{}, SkipAccuracy: true, Train: problem.Train{Steps: 400, Rate: 0.002, Hidden: []int{4}},
	}))
	if got, want := must(m.Distribution(p.Prior, []float64{0})).Whitened()[0], 0.5772-0.5; math.Abs(got-want) > 0.1 {
		t.Errorf("the mean is %g, want %g", got, want)
	}
	// Its central 90% interval is −½ + (−1.097, 2.970), which holds 93.8% of the normal. A Gaussian's would hold 96.5%.
	s := must(must(check.NewCases(t.Context(), p, &check.Settings{Cases: 1500, References: -1})).Score(t.Context(), m))
	if got := s.Coverage[1].Marginal; math.Abs(got-0.938) > 0.018 {
		t.Errorf("the coverage is %g", got)
	}
}
