package losses_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/internal/numeric/sketch"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
)

func TestGradientsMatchFiniteDifferencesThroughEveryRoute(t *testing.T) {
	none := func(int) models.Decoder { return nil }
	joint := func(r int) models.Decoder { return networkDecoder(r) }
	for name, route := range map[string]struct {
		loss    losses.Loss
		decoder func(r int) models.Decoder
	}{
		"euq tangent":        {losses.EUQ{Alpha: 0.3}, none},
		"euq exact model":    {losses.EUQ{Alpha: 0.7, Points: 8}, heatDecoder},
		"euq frozen decoder": {losses.EUQ{Points: 8, Raw: true}, frozenDecoder},
		"uqvae exact model":  {losses.UQVAE{Alpha: 0.3}, heatDecoder},
		"uqvae frozen":       {losses.UQVAE{}, frozenDecoder},
		"uqvae joint":        {losses.UQVAE{Alpha: 0.8}, joint},
		"moments":            {losses.Moments{}, none},
	} {
		for _, size := range [][3]int{{1, 1, 0}, {1, 1, 1}, {1, 3, 2}, {3, 1, 0}, {3, 3, 0}, {2, 4, 1}} {
			t.Run(fmt.Sprint(name, size), func(t *testing.T) {
				p := newRig(size[0], size[1], size[2]).program(t, route.loss, route.decoder(size[1]))
				if trainsDecoder := len(p.Trained()) > 1; trainsDecoder != strings.HasSuffix(name, "joint") {
					t.Errorf("trains %v", p.Trained())
				}
				if err := graph.Check(p); err != nil {
					t.Error(err)
				}
			})
		}
	}
}

// affineRig makes the tangent and the decoder the same model, G(c) = Jc.
func affineRig(b, r int) (rig, *mat.Dense, models.Decoder) {
	x := newRig(b, r, 1)
	j := mat.NewDense(sensors, r, x.jacobian[:sensors*r])
	x.jacobian, x.target = slices.Repeat(x.jacobian[:sensors*r], b), x.readings
	p := &bayes.Problem{
		Forward: must(forward.NewAffine(j, nil)),
		Prior:   must(bayes.NewDiagonalPrior(nil, slices.Repeat([]float64{1}, r))),
		Noise:   must(bayes.NewNoise(nil, []float64{1, 1})),
	}
	return x, j, models.ExactDecoder(context.Background(), p, sketch.Identity(r), 1)
}

// The expected values follow the paper's formulas, with Γ and its inverse as dense matrices.
func TestLossesEqualTheirFormulas(t *testing.T) {
	const b, r, alpha = 3, 4, 0.3
	x, j, decoder := affineRig(b, r)
	for _, loss := range []losses.Loss{
		losses.EUQ{Alpha: alpha}, losses.EUQ{Alpha: alpha, Points: 16}, losses.UQVAE{Alpha: alpha}, losses.Moments{},
	} {
		p := x.program(t, loss, decoder)
		for i, got := range p.Output(0) {
			row := func(values []float64, n int) *mat.VecDense { return mat.NewVecDense(n, values[i*n:][:n]) }
			d, c := row(p.Output(1), r), mat.NewDense(r, r, p.Output(2)[i*r*r:][:r*r])
			var cov, precision, pushed mat.Dense
			var miss, sample mat.VecDense
			cov.Mul(c, c.T())
			if err := precision.Inverse(&cov); err != nil {
				t.Fatal(err)
			}
			pushed.Product(j, &cov, j.T())
			miss.SubVec(row(x.truth, r), d)
			sample.MulVec(c, row(x.draw, r))
			sample.AddVec(&sample, d)
			misfit := func(at mat.Vector) float64 {
				var residual mat.VecDense
				residual.MulVec(j, at)
				residual.SubVec(row(x.readings, sensors), &residual)
				return mat.Dot(&residual, &residual)
			}
			logDet, prior := math.Log(mat.Det(&cov)), mat.Dot(d, d)+cov.Trace()
			likelihood := logDet + mat.Inner(&miss, &precision, &miss)
			want := map[string]float64{
				"euq":     (1-alpha)*(mat.Inner(d, &precision, d)+precision.Trace()) + alpha*(misfit(d)+pushed.Trace()+prior),
				"uqvae":   (1-alpha)/alpha*likelihood + misfit(&sample) - logDet + prior,
				"moments": likelihood,
			}[loss.Name()]
			if !(math.Abs(got-want) < 1e-10*math.Abs(want)) {
				t.Errorf("%#v, reading %d: %.12g, want %.12g", loss, i, got, want)
			}
		}
	}
}

func TestRawPointsApproachTheExactExpectation(t *testing.T) {
	x, _, decoder := affineRig(1, 3)
	exact := x.program(t, losses.EUQ{}, nil).Cost()
	gap := func(points int) float64 {
		return math.Abs(x.program(t, losses.EUQ{Points: points, Raw: true}, decoder).Cost()/exact - 1)
	}
	if few, many := gap(16), gap(4096); !(many < 2e-3 && many < few/10) {
		t.Errorf("off by %.2g with 16 points and %.2g with 4096", few, many)
	}
}

func TestUnusableSettingsAreErrors(t *testing.T) {
	x, _, decoder := affineRig(1, 4)
	for loss, want := range map[losses.Loss]string{
		losses.EUQ{Alpha: 1, Points: 8}: "alpha", losses.UQVAE{Alpha: -1}: "alpha", losses.EUQ{Points: 4}: "more points",
	} {
		_, err := graph.Compile(nil, func(g *graph.Graph) []*graph.Node {
			q := models.Head(g, x.head, g.Constant(x.outputs, 1, len(x.outputs)))
			return []*graph.Node{loss.Build(g, q, losses.Batch{Readings: g.Constant(x.readings, 1, sensors), Decoder: decoder})}
		})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%#v: got %v, want %q", loss, err, want)
		}
	}
}
