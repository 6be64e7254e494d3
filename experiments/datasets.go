package experiments

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/numeric/summary"
	"github.com/euqvae/euqvae/internal/system/parallel"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/train"
)

// Our choices in section 3.2. The batch divides every size.
const (
	datasetBatch = 16
	datasetRate  = 3e-4
	// unseenReadings judge a network's answers, since a test set may hold only two.
	unseenReadings = 200
)

// dataset is the linear problem with a training set, a test set an eighth of its size, and further readings.
type dataset struct {
	*linear
	size                int
	fixed, test, unseen *train.Examples
}

func (s *study) newDataset(ctx context.Context, size int) (d dataset, err error) {
	d.size = size
	if d.linear, err = newLinear(s.Seed); err != nil {
		return d, err
	}
	counts := []int{size, size / 8, unseenReadings}
	for i, set := range []**train.Examples{&d.fixed, &d.test, &d.unseen} {
		if *set, err = simulate(ctx, d.Problem, counts[i], random.Stream(s.Seed, "linear data", i)); err != nil {
			return d, err
		}
	}
	if d.Noise, err = noiseOf(paperNoise, d.fixed.Outputs, linearSensors); err == nil {
		addNoise(d.Noise, random.Stream(s.Seed, "linear noise", 0), d.fixed, d.test, d.unseen)
	}
	return d, err
}

func (d dataset) stepsPerEpoch() int { return d.size / datasetBatch }

func (s *study) publishedOn(d dataset, loss losses.Loss, epochs int) *train.Settings {
	c := s.published(loss, d.fixed, d.test)
	solver := &graph.RMSProp{Decay: decay, Momentum: linearMomentum}
	c.Solver, c.Hooks.Step = solver, func(step int, _ float64) error {
		solver.Rate = datasetRate * min(1, float64(step)/warmUpSteps)
		return nil
	}
	c.Train.Simulations, c.Train.Batch, c.Train.Steps = linearPool, datasetBatch, epochs*d.stepsPerEpoch()
	c.Train.Head = "whitened" // the nodal factor passes near a singular one, where the loss spikes
	c.Workers = 1             // a step is too short to share
	return c
}

// curve is one method's training on one dataset.
type curve struct {
	Name    string
	Size    int
	History []infer.Record
	// Error is the average relative error in the mean on unseen readings, and TrainingError that on the dataset's own.
	Error, TrainingError float64
}

// datasets is section 3.2.
func (s *study) datasets(ctx context.Context, page *page) error {
	size := s.size.datasets
	euq, uq, err := s.curves(ctx)
	if err != nil {
		return err
	}
	bounds, err := remember(s, s.datasetPath("bounds"), func() (boundsRun, error) { return s.followBounds(ctx) })
	if err != nil {
		return err
	}
	page.describe("Seed %d. The model and encoder of 3.1, with η = %g and α = %g, for %d epochs. Each test set is an "+
		"eighth of its training set.", s.Seed, paperNoise, paperAlpha, size.epochs)
	page.describe("Our choices: datasets of %s readings, a whitened head, batches of %d, and RMSProp with a "+
		"momentum of %g and a rate that rises to %g over %d steps.",
		size.sizeList(), datasetBatch, linearMomentum, datasetRate, warmUpSteps)
	page.describe("eUQ-VAE's loss has the exact misfit, as the bounds do, where the paper has Sobol points.")
	judgeCurves(page, euq, uq)
	reportCurves(page, euq, uq)
	bounds.report(page)
	return nil
}

func (s *study) datasetPath(name string) string {
	return s.savedPath(name, []any{s.size.datasets, datasetRate, warmUpSteps})
}

func (s *study) curves(ctx context.Context) (euq, uq []curve, err error) {
	size := s.size.datasets
	all, err := remember(s, s.datasetPath("curves"), func() ([]curve, error) {
		n := len(size.sizes)
		all, count := make([]curve, 2*n), s.counter("3.2: datasets", 2*n)
		return all, parallel.For(ctx, s.Workers, 2*n, func(_, i int) (err error) {
			defer count()
			if k := n - 1 - i/2; i%2 == 0 { // the longest first
				all[k], err = s.curve(ctx, "eUQ-VAE", tangentLoss, size.sizes[k])
			} else {
				all[n+k], err = s.curve(ctx, "UQ-VAE", losses.UQVAE{Alpha: paperAlpha}, size.sizes[k])
			}
			return err
		})
	})
	return all[:len(all)/2], all[len(all)/2:], err
}

func (s *study) curve(ctx context.Context, name string, loss losses.Loss, size int) (curve, error) {
	c := curve{Name: name, Size: size, Error: math.Inf(1), TrainingError: math.Inf(1)}
	d, err := s.newDataset(ctx, size)
	if err != nil {
		return c, err
	}
	settings := s.publishedOn(d, loss, s.size.datasets.epochs)
	settings.Hooks.Check = func(r infer.Record, _ func() (*infer.Model, error)) error {
		c.History = append(c.History, r)
		return nil
	}
	m, err := train.Train(ctx, d.Problem, settings)
	if errors.Is(err, train.ErrDiverged) && len(c.History) > 0 {
		return c, nil
	} else if err != nil {
		return c, err
	}
	if c.Error, err = d.meanError(m, d.unseen.Outputs); err == nil {
		c.TrainingError, err = d.meanError(m, d.fixed.Outputs)
	}
	return c, err
}

func (l *linear) meanError(m *infer.Model, readings []float64) (sum float64, _ error) {
	for y := range slices.Chunk(readings, linearSensors) {
		posterior, _, err := l.posterior(y)
		if err != nil {
			return 0, err
		}
		sum += summary.RelativeError(predict(m, y).Mean, posterior.mean, 0)
	}
	return sum * linearSensors / float64(len(readings)), nil
}

// window is the number of epochs that a loss is averaged over, as UQ-VAE's is noisy.
const window = 25

func smoothed(values []float64) []float64 {
	smooth := make([]float64, len(values))
	for i := range smooth {
		smooth[i] = stat.Mean(values[max(0, i+1-window):i+1], nil)
	}
	return smooth
}

// settled returns the first epoch at which the smoothed training loss is within 1 of its least. Both losses are on the
// scale of twice a log density, where 1 is a small difference.
func (c curve) settled() float64 {
	loss := smoothed(column(c.History, func(r infer.Record) float64 { return r.Train }))
	least := slices.Min(loss)
	return float64(1 + slices.IndexFunc(loss, func(v float64) bool { return v <= least+1 }))
}

// rise is how far the smoothed test loss ends above its least, as a share of that.
func (c curve) rise() float64 {
	loss := smoothed(column(c.History, func(r infer.Record) float64 { return r.HeldOut }))
	least := slices.Min(loss)
	return (loss[len(loss)-1] - least) / math.Abs(least)
}

func judgeCurves(page *page, euq, uq []curve) {
	const overfit = 0.1
	fast, slow := column(euq, curve.settled), column(uq, curve.settled)
	whole := func(v float64) string { return fmt.Sprintf("%.0f", v) }
	page.claim("eUQ-VAE converges faster than UQ-VAE",
		"for every size, its training loss comes within 1 of its least in fewer epochs", slices.Max(ratios(fast, slow)) < 1,
		"%s epochs against %s", list(fast, whole), list(slow, whole))
	rises := column(euq, curve.rise)
	page.claim("eUQ-VAE does not overfit, even on small datasets",
		"for every size, its test loss ends under 10% above its least", slices.Max(rises) < overfit, "%s", list(rises, percent))
	errs := func(curves []curve) []float64 { return column(curves, func(c curve) float64 { return c.Error }) }
	page.claim("eUQ-VAE performs consistently across dataset sizes",
		"its errors in the mean on unseen readings are within a factor of 2",
		slices.Max(errs(euq)) < 2*slices.Min(errs(euq)), "%s; UQ-VAE's are %s", list(errs(euq), percent), list(errs(uq), percent))
	rises = column(uq, curve.rise)
	page.claim("UQ-VAE overfits small datasets, and less as they grow",
		"its test loss ends over 10% above its least on the smallest, and by less on the largest",
		rises[0] > overfit && rises[len(rises)-1] < rises[0], "%s", list(rises, percent))
}

func reportCurves(page *page, euq, uq []curve) {
	ends := page.sheet("datasets.csv", "the epoch at which training settles, the test loss's rise over its least, and "+
		"the error on unseen readings and on its own.", "method", "size", "settled", "test_rise", "mean_error", "training_error")
	history := page.sheet("losses.csv", "the losses in each epoch.", "method", "size", "epoch", "training", "test")
	var panels []plots.Panel
	for i := range euq {
		for _, c := range []curve{uq[i], euq[i]} {
			ends.add(c.Name, c.Size, int(c.settled()), c.rise(), c.Error, c.TrainingError)
			steps := c.Size / datasetBatch
			for _, r := range c.History {
				history.add(c.Name, c.Size, r.Step/steps, r.Train, r.HeldOut)
			}
			panels = append(panels, lossChart(fmt.Sprintf("%s, M = %d", c.Name, c.Size), c.History, steps, "test"))
		}
	}
	page.figure("losses.png", "The training and test loss for each size M. The two methods' losses are not comparable.",
		plots.Grid(2, panels...).Sized(520, 260))
}
