package experiments

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/train"
)

const (
	boundsDataset = 80
	// mixtureDraws is the number of draws from each Gaussian that estimate a divergence from their mixture.
	mixtureDraws = 32
)

// bounds are the quantities of the paper's section 2.2, for one reading or averaged over a set.
type bounds struct {
	Loss float64
	// LogUpper is the natural logarithm of the upper bound, which holds 1/p(y).
	LogUpper float64
	// Proxy and Recovered are the lower bound at the encoder's own Gaussian, and at the posterior recovered from it.
	Proxy, Recovered lowerBound
}

// lowerBound is JS(q‖p) + α·KL(q‖p). The paper's formula treats the mixture (1−α)q + αp in JS as a Gaussian,
// which it is not; Sampled estimates the true divergence.
type lowerBound struct{ Formula, Sampled float64 }

func (l *lowerBound) add(share float64, other lowerBound) {
	l.Formula, l.Sampled = l.Formula+share*other.Formula, l.Sampled+share*other.Sampled
}

type boundsRecord struct {
	Epoch          int
	Training, Test bounds
}

type boundsRun struct {
	Records []boundsRecord
	Epochs  int
	Stopped bool
}

// followBounds measures the bounds before training and then at epochs about a tenth apart, up to early stopping.
func (s *study) followBounds(ctx context.Context) (run boundsRun, err error) {
	d, err := s.newDataset(ctx, boundsDataset)
	if err != nil {
		return run, err
	}
	record := func(epoch int, snapshot func() (*infer.Model, error)) error {
		m, err := snapshot()
		if err != nil {
			return err
		}
		rng := random.Stream(s.Seed, "mixture", epoch)
		training, trainingErr := d.averageBounds(m, d.fixed.Outputs, rng)
		test, testErr := d.averageBounds(m, d.test.Outputs, rng)
		run.Records = append(run.Records, boundsRecord{epoch, training, test})
		return errors.Join(trainingErr, testErr)
	}
	untrained := s.publishedOn(d, tangentLoss, 1)
	untrained.Hooks.Step = nil // the rate stays 0, which keeps the first weights
	if err := record(0, func() (*infer.Model, error) { return train.Train(ctx, d.Problem, untrained) }); err != nil {
		return run, err
	}
	c := s.publishedOn(d, tangentLoss, s.size.datasets.boundsEpochs)
	c.Train.Patience = paperPatience
	var best infer.Record
	c.Hooks.Check = func(r infer.Record, snapshot func() (*infer.Model, error)) error {
		if best.Step == 0 || r.HeldOut < best.HeldOut {
			best = r
		}
		run.Epochs = r.Step / d.stepsPerEpoch()
		s.progress("3.2: bounds, epochs", run.Epochs, 0)
		last := run.Epochs == s.size.datasets.boundsEpochs || r.Step-best.Step == paperPatience*d.stepsPerEpoch()
		if !last && 10*run.Epochs < 11*run.Records[len(run.Records)-1].Epoch {
			return nil
		}
		return record(run.Epochs, snapshot)
	}
	m, err := train.Train(ctx, d.Problem, c)
	if err == nil {
		run.Stopped = m.Info.StoppedEarly
	}
	return run, err
}

func (l *linear) averageBounds(m *infer.Model, readings []float64, rng *rand.Rand) (bounds, error) {
	parts := m.Parts()
	parts.Head.Rho = 0 // so the encoder's Gaussian is taken as it is
	unrecovered, err := infer.New(parts)
	if err != nil {
		return bounds{}, err
	}
	mean, share := bounds{LogUpper: math.Inf(-1)}, linearSensors/float64(len(readings))
	for y := range slices.Chunk(readings, linearSensors) {
		proxy, proxyErr := l.gaussian(unrecovered, y)
		recovered, recoveredErr := l.gaussian(m, y)
		if err := errors.Join(proxyErr, recoveredErr); err != nil {
			return bounds{}, err
		}
		b, err := l.bounds(proxy, recovered, y, rng)
		if err != nil {
			return b, err
		}
		mean.Loss += share * b.Loss
		mean.LogUpper = floats.LogSumExp([]float64{mean.LogUpper, b.LogUpper + math.Log(share)})
		mean.Proxy.add(share, b.Proxy)
		mean.Recovered.add(share, b.Recovered)
	}
	return mean, nil
}

func (l *linear) gaussian(m *infer.Model, y []float64) (*normal, error) {
	const d = linearParameters
	g, err := m.Posterior(l.Prior, y)
	if err != nil {
		return nil, err
	}
	e, covariance := newEstimate(d), make([]float64, d*d)
	g.Moments(e.Mean, e.SD)
	g.Covariance(covariance)
	return newNormal(e.Mean, mat.NewSymDense(d, covariance))
}

func (l *linear) bounds(proxy, recovered *normal, y []float64, rng *rand.Rand) (b bounds, err error) {
	const alpha, d, o = paperAlpha, linearParameters, linearSensors
	posterior, logEvidence, posteriorErr := l.posterior(y)
	prior, priorErr := newNormal(l.Prior.Mean(), l.covariance)
	if err := errors.Join(posteriorErr, priorErr); err != nil {
		return b, err
	}
	b.Loss = (1-alpha)*proxy.meanDistance(prior) + alpha*(l.misfit(proxy, y)+prior.meanDistance(proxy))

	// UB = C₁ + C₂·loss, with the constants of the paper's section 2.2.
	noiseLogDet := 2 * floats.Sum(column(l.Noise.SD(), math.Log))
	entropy := (d*(1+log2Pi) + posterior.logDet) / 2
	c1 := alpha*logEvidence - math.Log(1-alpha) - (1-alpha)*entropy + (1-alpha)/2*d*log2Pi +
		alpha/2*(o*log2Pi+noiseLogDet+prior.logDet-d)
	logC2 := max(0, -logEvidence-(o*log2Pi+noiseLogDet)/2) - math.Ln2
	b.LogUpper = logC2 + math.Log(b.Loss+c1*math.Exp(-logC2))

	if b.Proxy, err = lowerBoundOf(proxy, posterior, rng); err == nil {
		b.Recovered, err = lowerBoundOf(recovered, posterior, rng)
	}
	return b, err
}

// misfit is the average over q of |y − Fu|², in the noise's norm.
func (l *linear) misfit(q *normal, y []float64) (sum float64) {
	for i, sd := range l.Noise.SD() {
		row := l.matrix.RowView(i)
		residual := y[i] - floats.Dot(l.matrix.RawRowView(i), q.mean)
		sum += (residual*residual + mat.Inner(row, q.covariance, row)) / (sd * sd)
	}
	return sum
}

func lowerBoundOf(q, p *normal, rng *rand.Rand) (lowerBound, error) {
	const alpha = paperAlpha
	mean := floats.ScaleTo(make([]float64, len(q.mean)), 1-alpha, q.mean)
	floats.AddScaled(mean, alpha, p.mean)
	var covariance, part mat.SymDense
	covariance.ScaleSym((1-alpha)*(1-alpha), q.covariance)
	part.ScaleSym(alpha*alpha, p.covariance)
	covariance.AddSym(&covariance, &part)
	sum, err := newNormal(mean, &covariance)
	if err != nil {
		return lowerBound{}, err
	}
	fromMixture := func(n *normal) (total float64) {
		for range mixtureDraws {
			x := n.draw(rng)
			mixture := floats.LogSumExp([]float64{math.Log(1-alpha) + q.logDensity(x), math.Log(alpha) + p.logDensity(x)})
			total += (n.logDensity(x) - mixture) / mixtureDraws
		}
		return total
	}
	direct := alpha * divergence(q, p)
	return lowerBound{
		Formula: direct + alpha*divergence(q, sum) + (1-alpha)*divergence(p, sum),
		Sampled: direct + alpha*fromMixture(q) + (1-alpha)*fromMixture(p),
	}, nil
}
