package experiments

import (
	"math"
	"slices"
	"testing"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/train"
)

func TestSection32(t *testing.T) {
	outcome := written(t, smallStudy(t), 1, "datasets.csv", "losses.csv", "bounds.csv", "losses.png", "bounds.png")
	wantVerdict(t, outcome.Claims, true, "eUQ-VAE does not overfit", "UQ-VAE overfits", "below the upper bound",
		"start nearly identical", "smaller at the recovered posterior")
}

func TestRulesTellOverfittingFromSlowness(t *testing.T) {
	course := func(epochs, rise, err float64) curve {
		c := curve{Error: err}
		for i := range 1000 {
			x := float64(i)
			loss := 50 + 100*math.Exp(-x/epochs)
			c.History = append(c.History, infer.Record{Step: i + 1, Train: loss, HeldOut: loss + rise*x/1000})
		}
		return c
	}
	good, bad := []curve{course(10, 0, 0.1), course(10, 0, 0.09)}, []curve{course(50, 100, 0.5), course(50, 1, 0.1)}
	claims := []string{"converges faster", "does not overfit", "consistently", "UQ-VAE overfits"}
	var asClaimed, reversed page
	judgeCurves(&asClaimed, good, bad)
	judgeCurves(&reversed, bad, good)
	wantVerdict(t, asClaimed.Claims, true, claims...)
	wantVerdict(t, reversed.Claims, false, claims...)
}

func TestTheBoundsLossIsTheTrainedLoss(t *testing.T) {
	s := smallStudy(t)
	d := must(s.newDataset(t.Context(), 32))
	m := must(train.Train(t.Context(), d.Problem, s.publishedOn(d, tangentLoss, 50)))
	b := must(d.averageBounds(m, d.test.Outputs, random.Stream(0, "test", 0)))
	history := m.Info.History
	wantNear(t, "the loss in closed form", b.Loss, history[len(history)-1].HeldOut, 1e-6)
}

func TestUpperBoundSurvivesAnEvidenceThatUnderflows(t *testing.T) {
	d := must(smallStudy(t).newDataset(t.Context(), 16))
	y := slices.Clone(d.test.Outputs[:linearSensors])
	y[0] += 100 * d.Noise.SD()[0]
	posterior, logEvidence, err := d.posterior(y)
	if err != nil || math.Exp(logEvidence) != 0 {
		t.Fatalf("log p(y) is %g, error %v", logEvidence, err)
	}
	b := must(d.bounds(posterior, posterior, y, random.Stream(0, "test", 0)))
	// C₁ is lost beside C₂·loss, and C₂ is half the greatest likelihood over the evidence.
	variances := column(d.Noise.SD(), func(sd float64) float64 { return sd * sd })
	wantNear(t, "log UB", b.LogUpper, math.Log(b.Loss/2)+diagonal(y, variances).logDensity(y)-logEvidence, 1e-8)
}

func TestLowerBoundsMatchClosedForms(t *testing.T) {
	rng, variances := random.Stream(0, "test", 0), []float64{1, 4}
	p := diagonal([]float64{0, 0}, variances)

	// The paper's mixture of p with itself has half of p's covariance, so its formula is not 0 there.
	same := must(lowerBoundOf(p, p, rng))
	wantNear(t, "the formula at q = p", same.Formula, 1-math.Ln2, 1e-12)
	wantNear(t, "the divergence at q = p", same.Sampled, 0, 1e-12)

	// With no overlap JS is log 2, and KL is half the squared distance.
	apart := must(lowerBoundOf(diagonal([]float64{0, 40}, variances), p, rng))
	wantNear(t, "the divergence 20 sds apart", apart.Sampled, math.Ln2+100, 1e-9)
}
