package experiments

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// shownSamples is the number of test samples that are drawn: the first ones.
const shownSamples = 3

type methods struct {
	published, uqvae, mcmc, fast *trial
	yardsticks                   []*trial
}

func (m methods) all() []*trial {
	return []*trial{m.published, m.uqvae, m.mcmc, m.fast, m.fast.Refined}
}

// heat is section 3.3.
func (s *study) heat(ctx context.Context, page *page) error {
	p, err := s.newPlate(ctx)
	if err != nil {
		return err
	}
	m, err := s.compare(ctx, p)
	if err != nil {
		return err
	}
	if m.yardsticks, err = s.yardsticks(ctx, p, m.fast.Basis); err != nil {
		return err
	}
	ablation, err := s.ablation(ctx, p, m)
	if err != nil {
		return err
	}
	s.describeHeat(page, p, m)
	p.judge(page, m)
	p.tabulate(page, m, ablation)
	return p.draw(page, m, ablation)
}

func (s *study) compare(ctx context.Context, p *plate) (m methods, err error) {
	size := s.size.heat
	m.published, err = s.network(ctx, p, "euqvae", "eUQ-VAE", s.euqvae(p), false)
	if err != nil {
		return m, err
	}
	m.uqvae, err = s.network(ctx, p, "uqvae", "UQ-VAE", s.uqvae(p), false)
	if err != nil {
		return m, err
	}
	if m.mcmc, err = s.mcmc(ctx, p); err != nil {
		return m, err
	}
	m.fast, err = s.network(ctx, p, "fast", "fast path", &train.Settings{
		Train: problem.Train{Steps: size.fastSteps}, Seed: s.Seed, Workers: s.Workers, SkipAccuracy: true,
	}, true)
	if err == nil && m.fast.Refined == nil {
		err = train.ErrDiverged
	}
	return m, err
}

func (s *study) describeHeat(page *page, p *plate, m methods) {
	size := s.size.heat
	page.describe("Seed %d. A %d×%d mesh, %d random sensors, and noise of sd %s: %s of the largest output in the "+
		"encoder's set.", s.Seed, size.grid, size.grid, heatSensors, number(p.Noise.SD()[0]), percent(paperNoise))
	page.describe("The decoder has 6 layers of 100, and takes %d steps on %d samples. The encoder has 2 layers of %d, "+
		"and trains on %d readings with %d Sobol points.",
		size.decoderSteps, size.decoderSamples, size.width, size.encoderSamples, size.points)
	page.describe("Our choices: both networks have a whitened head, and readings scaled over the encoder's set. They take "+
		"batches of %d, and RMSProp with a momentum of 0.9 and a rate that decays over %d epochs from %g for eUQ-VAE and %g "+
		"for UQ-VAE. UQ-VAE keeps its best weights on %d further readings, with a patience of %d epochs.",
		size.batch, size.epochs, s.size.rates.euqvae, s.size.rates.uqvae, size.encoderSamples/8, uqvaePatience)
	for _, t := range []*trial{m.published, m.uqvae} {
		page.describe("%s trained for %d epochs (%s).", t.Name, t.Epochs, t.Ending)
	}
	page.describe("MCMC is one chain of %d pCN moves after %d of warm-up; its median effective sample size is %.0f. "+
		"It estimates the posterior's mean, which is not the MAP point.", size.draws, size.draws/10, m.mcmc.ESS)
	page.describe("The fast path has its defaults (rank %d, %d steps), and is refined by %d Gauss-Newton steps.",
		m.fast.Rank, m.fast.Steps, refinements)
	page.describe("The loss's optimum is found for each reading alone, with the exact model on the fast path's directions "+
		"and %d whitened Sobol points. The true posterior is from %d chains that start from the Laplace approximation, "+
		"with a median effective sample size of %.0f.", optimumPoints, truthChains, m.yardsticks[len(m.yardsticks)-1].ESS)
	page.describe("An error is the largest difference from the MAP point, or from the Laplace variances, over the " +
		"largest of those values. The prior's mean scores 100%%. A correlation is that of the mean with the MAP point " +
		"over the nodes, and the tables give its median.")
}

// score holds a trial's two errors for each test reading, and its mean's correlation with the MAP point.
type score struct{ mean, variance, correlations []float64 }

func (s score) correlation() float64 { return summary.Median(s.correlations) }

func (p *plate) score(t *trial) (s score) {
	for i, e := range t.Estimates {
		s.mean = append(s.mean, summary.RelativeError(e.Mean, p.reference[i].Mean, 0))
		s.variance = append(s.variance, summary.RelativeError(e.variance(), p.reference[i].variance(), 0))
		s.correlations = append(s.correlations, stat.Correlation(e.Mean, p.reference[i].Mean, nil))
	}
	return s
}

// nodeScores returns the errors at each node, of which score takes the largest.
func (p *plate) nodeScores(t *trial) []score {
	scores := make([]score, len(p.Prior.Mean()))
	for i, e := range t.Estimates {
		mean, variance := entryErrors(e.Mean, p.reference[i].Mean), entryErrors(e.variance(), p.reference[i].variance())
		for k, s := range scores {
			scores[k] = score{mean: append(s.mean, mean[k]), variance: append(s.variance, variance[k])}
		}
	}
	return scores
}

// averages are those of the error in the mean and in the variance.
func (s score) averages() []float64 {
	return []float64{stat.Mean(s.mean, nil), stat.Mean(s.variance, nil)}
}

func (s score) deviations() []float64 {
	return []float64{stat.StdDev(s.mean, nil), stat.StdDev(s.variance, nil)}
}

func (p *plate) tabulate(page *page, m methods, ablation []rung) {
	times := page.sheet("times.csv", "seconds to train, and to answer all the test readings.",
		"method", "offline_wall", "offline_cpu", "online_wall", "online_cpu", "epochs", "steps", "ended_by")
	errs := page.sheet("errors.csv", "the average and the sd of each error over the test readings.",
		"method", "mean_error", "mean_error_sd", "variance_error", "variance_error_sd", "correlation")
	steps := page.sheet("ablation.csv", "each row adds one change to the row above.",
		"change", "mean_error", "variance_error", "offline_cpu", "online_cpu", "steps", "ended_by", "what", "correlation")
	each := page.sheet("sample-errors.csv", "the errors on each test reading.",
		"method", "sample", "mean_error", "variance_error", "correlation")
	for _, t := range m.all() {
		times.add(t.Name, t.Offline.Wall, t.Offline.CPU, t.Online.Wall, t.Online.CPU, t.Epochs, t.Steps, t.Ending)
	}
	for _, t := range append(m.all(), m.yardsticks...) {
		s := p.score(t)
		average, sd := s.averages(), s.deviations()
		errs.add(t.Name, average[0], sd[0], average[1], sd[1], s.correlation())
		for i := range s.mean {
			each.add(t.Name, i+1, s.mean[i], s.variance[i], s.correlations[i])
		}
	}
	for _, t := range ablation {
		s := p.score(t.trial)
		steps.add(t.change, s.averages()[0], s.averages()[1], t.Offline.CPU, t.Online.CPU, t.Steps, t.Ending, t.detail, s.correlation())
	}
	history := page.sheet("losses.csv", "the loss in each epoch.", "method", "epoch", "training", "validation")
	for _, t := range []*trial{m.published, m.uqvae} {
		for _, r := range t.History {
			history.add(t.Name, r.Step*t.Epochs/t.Steps, r.Train, r.HeldOut)
		}
	}
	p.tabulateFields(page, m)
	p.tabulateNodes(page, m)
}

func (p *plate) tabulateNodes(page *page, m methods) {
	nodes := page.sheet("node-errors.csv", "the average and the sd of each error over the test readings, node by node.",
		"method", "node", "mean_error", "mean_error_sd", "variance_error", "variance_error_sd")
	for _, t := range m.all() {
		for k, s := range p.nodeScores(t) {
			average, sd := s.averages(), s.deviations()
			nodes.add(t.Name, k+1, average[0], sd[0], average[1], sd[1])
		}
	}
}

func (p *plate) tabulateFields(page *page, m methods) {
	header := []string{"sample", "x", "y", "true", "map", "laplace_sd"}
	for _, name := range []string{"euqvae", "uqvae", "mcmc", "fast", "refined"} {
		header = append(header, name+"_mean", name+"_sd")
	}
	fields := page.sheet("fields.csv", "the samples that are drawn, node by node.", header...)
	for i := range shownSamples {
		for k, at := range p.model.Mesh().Nodes {
			row := []any{i + 1, at[0], at[1], p.truth(i)[k], p.reference[i].Mean[k], p.reference[i].SD[k]}
			for _, t := range m.all() {
				row = append(row, t.Estimates[i].Mean[k], t.Estimates[i].SD[k])
			}
			fields.add(row...)
		}
	}
}

func (p *plate) truth(sample int) []float64 {
	d := len(p.Prior.Mean())
	return p.test.Parameters[sample*d:][:d]
}

func (p *plate) judge(page *page, m methods) {
	var sizes []float64
	over, correlation := 0, p.score(m.published).correlation()
	for i, e := range m.published.Estimates {
		sizes = append(sizes, floats.Sum(e.variance())/floats.Sum(p.reference[i].variance()))
		if sizes[i] > 1 {
			over++
		}
	}
	decoder := m.published.DecoderError
	page.claim("The decoder reaches a validation loss of order 0.01", "root mean square error below 0.03",
		decoder > 0 && decoder < 0.03, "%s", number(decoder))
	page.claim("eUQ-VAE's means capture the trends of the MAP point", "median correlation over the nodes above 0.7",
		correlation > 0.7, "%s", number(correlation))
	page.claim("eUQ-VAE's variances capture the scale of the Laplace variances",
		"median ratio of their sums between 0.5 and 2", math.Abs(math.Log2(summary.Median(sizes))) < 1, "%s", number(summary.Median(sizes)))
	page.claim("eUQ-VAE tends to overestimate the variance", "that ratio is above 1 for most readings",
		2*over > len(sizes), "%d of %d", over, len(sizes))
	judgeTimes(page, m)
	judgeErrors(page, p.score(m.published), p.score(m.uqvae), p.score(m.mcmc))
}

func judgeTimes(page *page, m methods) {
	euq, uq := m.published, m.uqvae
	each := func(t *trial) float64 { return t.Offline.CPU / float64(max(t.Epochs, 1)) }
	page.claim("eUQ-VAE takes several times as long to train as UQ-VAE", "at least 3 times the CPU time",
		euq.Ending != endedDiverged && uq.Ending != endedDiverged && euq.Offline.CPU >= 3*uq.Offline.CPU,
		"%s s (%s) against %s s (%s); an epoch, %s s against %s s",
		number(euq.Offline.CPU), euq.Ending, number(uq.Offline.CPU), uq.Ending, number(each(euq)), number(each(uq)))
	page.claim("eUQ-VAE answers more slowly than UQ-VAE", "at least 1.2 times the CPU time",
		euq.Online.CPU >= 1.2*uq.Online.CPU, "%s s against %s s", number(euq.Online.CPU), number(uq.Online.CPU))
	page.claim("Both networks answer faster than MCMC", "less CPU time",
		max(euq.Online.CPU, uq.Online.CPU) < m.mcmc.Online.CPU, "MCMC takes %s s", number(m.mcmc.Online.CPU))
}

func judgeErrors(page *page, euq, uq, mcmc score) {
	worst := func(a, b score) float64 { return slices.Max(ratios(a.averages(), b.averages())) }
	both := func(s score) string { return list(s.averages(), percent) }
	page.claim("MCMC is the most accurate of the three", "least average error in the mean and in the variance",
		worst(mcmc, euq) < 1 && worst(mcmc, uq) < 1, "MCMC %s; eUQ-VAE %s; UQ-VAE %s", both(mcmc), both(euq), both(uq))
	page.claim("eUQ-VAE's errors are only slightly larger than MCMC's", "both at most 1.5 times MCMC's",
		worst(euq, mcmc) <= 1.5, "%s times", list(ratios(euq.averages(), mcmc.averages()), number))
	page.claim("eUQ-VAE's accuracy is consistent across samples", "the sd of each error is below half its average",
		slices.Max(ratios(euq.deviations(), euq.averages())) < 0.5, "sds %s", list(euq.deviations(), percent))
	page.claim("UQ-VAE is poor beside eUQ-VAE, in the mean and in the variance", "both errors over 1.5 times eUQ-VAE's",
		worst(euq, uq) < 1/1.5, "%s times", list(ratios(uq.averages(), euq.averages()), number))
}
