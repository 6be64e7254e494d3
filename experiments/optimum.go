package experiments

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
)

// optimum minimises the sampled loss for one reading alone, with the exact model on the span of basis, and recovers
// the posterior. No network takes part, so its error is the loss's own.
func optimum(ctx context.Context, p *bayes.Problem, basis []float64, loss losses.EUQ, y []float64) (estimate, error) {
	d, o := p.Dims()
	model, w := restricted{ctx, p.Restrict(basis, false), len(basis) / d, o}, make([]float64, o)
	head, err := model.head(loss.Needs().Rho)
	if err = cmp.Or(err, p.Noise.WhitenReading(w, y)); err != nil {
		return estimate{}, err
	}
	weights := graph.NewWeights(0)
	program, err := graph.Differentiate(weights, func(g *graph.Graph) (*graph.Node, []*graph.Node) {
		q := models.Head(g, head, g.Weight("proxy", nil, 1, head.Outputs()))
		return g.Mean(loss.Build(g, q, losses.Batch{Readings: g.Constant(w, 1, o), Decoder: model})), []*graph.Node{q.Mean, q.Factor}
	})
	if err != nil {
		return estimate{}, err
	}
	if err := minimise(program, weights.Arrays()["proxy"].Data); err != nil {
		return estimate{}, err
	}
	mean, factor := recovered(program.Output(0), program.Output(1), head.Rho)
	z := make([]float64, d)
	matrix.Row(z).Mul(matrix.Row(mean), matrix.Of(basis, d))
	return estimateOf(bayes.NewGaussian(p.Prior, z, basis, factor), d), nil
}

// recovered returns μpost = d + Γd/n and a factor of Γpost = Γ(I + ddᵀ)⁻¹Γ/ρ, for Γ = CCᵀ and n = 1 + |d|².
func recovered(d, c []float64, rho float64) (mean, factor []float64) {
	r, n := len(d), 1+floats.Dot(d, d)
	pull, factor := make([]float64, r), make([]float64, r*r)
	gamma := matrix.Square(factor, r)
	gamma.Mul(matrix.Square(c, r), matrix.Square(c, r).T())
	matrix.Row(pull).Mul(matrix.Row(d), gamma)
	gamma.Update(1/math.Sqrt(rho), -1/(n+math.Sqrt(n))/math.Sqrt(rho), matrix.Column(pull), matrix.Row(d))
	return floats.AddScaledTo(pull, d, 1/n, pull), factor
}

// restricted is the exact model on r directions as a decoder. A batch of Jacobians costs less than an adjoint each.
type restricted struct {
	ctx       context.Context
	linearise bayes.Linearisation
	r, o      int
}

// head measures each direction in its posterior sd at the prior's mean, so that the loss curves alike in all. It
// starts at the optimum for a linear model whose reading is that of the prior's mean.
func (m restricted) head(rho float64) (infer.Head, error) {
	r, jacobian, errs := m.r, make([]float64, m.o*m.r), make([]error, 1)
	m.linearise(m.ctx, make([]float64, m.o), jacobian, make([]float64, r), errs)
	h := infer.Head{Rank: r, Rho: rho, Matrix: make([]float64, r*r), Shift: make([]float64, r)}
	h.Offset = make([]float64, h.Outputs())
	for i := range r {
		precision := 1.0
		for row := range slices.Chunk(jacobian, r) {
			precision += row[i] * row[i]
		}
		h.Matrix[i*r+i], h.Offset[r+i] = 1/math.Sqrt(precision), math.Log(rho*precision)/4
	}
	return h, errs[0]
}

func (m restricted) DecodeAround(g *graph.Graph, mean, points, root *graph.Node) *graph.Node {
	return m.Decode(g, g.Dense(points, root, g.Reshape(mean, m.r), "linear"))
}

func (m restricted) Decode(g *graph.Graph, c *graph.Node) *graph.Node {
	n := c.Shape()[0]
	jacobians, errs := make([]float64, n*m.o*m.r), make([]error, n)
	return g.Apply(graph.Op{
		Name: "restricted model", Shape: []int{n, m.o},
		Forward: func(out []float64, in [][]float64) error {
			if m.linearise(m.ctx, out, jacobians, in[0], errs); cmp.Or(errs...) != nil {
				out[0] = math.NaN() // the line search steps back
			}
			return m.ctx.Err()
		},
		Backward: func(din []float64, _ int, _ [][]float64, _, dout []float64) error {
			for i := range n {
				matrix.New(din[i*m.r:], 1, m.r).Mul(matrix.New(dout[i*m.o:], 1, m.o), matrix.New(jacobians[i*m.o*m.r:], m.o, m.r))
			}
			return nil
		},
	}, c)
}
