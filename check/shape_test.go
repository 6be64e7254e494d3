package check_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
)

// crossed is the table of a random simulator whose posterior is an X of two thin Gaussians about the reading. Each of
// its marginals is exactly Gaussian.
func crossed(n int) (*bayes.Problem, *check.Settings) {
	p := &bayes.Problem{Prior: must(bayes.NewDiagonalPrior(nil, []float64{1, 1})), Noise: must(bayes.NewSimulatedNoise(2))}
	s, rng := &check.Settings{}, random.Stream(0, "crossed", 0)
	for range n {
		y := []float64{crossMean * rng.NormFloat64(), crossMean * rng.NormFloat64()}
		a, sign := crossSD*rng.NormFloat64(), float64(2*rng.IntN(2)-1)
		b := sign*crossSlope*a + crossSD*math.Sqrt(1-crossSlope*crossSlope)*rng.NormFloat64()
		s.Parameters, s.Outputs = append(s.Parameters, y[0]+a, y[1]+b), append(s.Outputs, y...)
	}
	return p, s
}

const crossMean, crossSD, crossSlope = 0.8, 0.6, 0.99

func TestAWrongShapeFailsThoughEveryMarginalIsRight(t *testing.T) {
	p, settings := crossed(500)
	cases := must(check.NewCases(t.Context(), p, settings))
	gaussian := byFormula(p, infer.Moments, 2, func(i int, y []float64) (float64, float64) { return y[i], crossSD })
	r := must(cases.Judge(t.Context(), gaussian))
	if r.Passed || statusOf(r, "shape") != check.Fail || statusOf(r, "coverage") != check.Pass ||
		!strings.Contains(r.Verdict, "u1 with u2") || !strings.Contains(r.Verdict, "train.components") || strings.Contains(r.Verdict, "--auto") {
		t.Errorf("%s\n%+v", r.Verdict, r.Findings)
	}

	parts, family := gaussian.Parts(), infer.Mixture{Components: 2}
	parts.Family, parts.Head.Offset = family, make([]float64, family.Outputs(2))
	parts.Encoder = formula{2, family.Outputs(2), func(dst, y []float64) {
		for k, slope := range []float64{crossSlope, -crossSlope} {
			means, scales, lower := family.Columns(2, k)
			copy(dst[means:], y)
			dst[scales], dst[scales+1], dst[lower] = math.Log(crossSD), math.Log(crossSD*math.Sqrt(1-slope*slope)), slope
		}
	}}
	r = must(cases.Judge(t.Context(), must(infer.New(parts))))
	if !strings.HasPrefix(r.Verdict, "The model passes:") {
		t.Errorf("the exact mixture: %s\n%+v", r.Verdict, r.Findings)
	}
	near(t, "joint coverage", r.Coverage[1].Joint, 0.9, 0.04)
	near(t, "coverage", r.Coverage[1].Marginal, 0.9, 0.04)
}

func TestARandomSimulatorHasNoReferences(t *testing.T) {
	p, _ := diagonal(false)
	p.Noise = must(bayes.NewSimulatedNoise(len(gains)))
	if _, err := check.NewCases(t.Context(), p, &check.Settings{References: 10}); !errors.Is(err, bayes.ErrNoLikelihood) {
		t.Errorf("got %v", err)
	}
}
