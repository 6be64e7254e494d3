package pool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/euqvae/euqvae/internal/system/inventory"
)

// errStale matches the error for a pool that the simulator would no longer give.
var errStale = errors.New("is out of date")

const (
	// An output has changed if it differs by more than printing, single precision or a solver's tolerance explain, or
	// by enough to matter beside the noise. What another processor does to the last digits is never a change.
	roughDigits = 1e-4 // of the output's size
	noiseShare  = 0.1  // of its noise sd
	lastDigits  = 1e-7 // of its size

	// A sample that differs is run again, to tell a changed simulator from a random one.
	fewRepeats   = 3
	manyRepeats  = 6
	countRepeats = 12 // whole numbers often repeat by chance
	// unlikelySDs is far out even for an sd from so few repeats: Student's t passes it once in 2,000 times.
	unlikelySDs = 8
)

// files returns what the simulator's folder holds, if it has one.
func (s source) files() (inventory.Files, error) {
	if model, ok := s.p.Forward.(interface {
		Files() (map[string]string, error)
	}); ok {
		return model.Files()
	}
	return nil, nil
}

// verify returns errStale if the saved samples that o asks for are not what the simulator gives now. If they cannot be
// checked in full, it says so in the report.
func (c *contents) verify(ctx context.Context, source source, o Options, report *Report) error {
	now, err := source.files()
	if err != nil {
		return err
	}
	for _, then := range c.files {
		// Retrying follows a repair of the simulator, so there only the samples can tell.
		if changed := then.Changed(now); len(changed) > 0 && !o.RetryFailed && source.p.Forward != nil {
			return fmt.Errorf("%w: %s in workdir has changed since it was made", errStale, changed[0])
		}
	}
	var good []*sample
	missing := 0
	for _, i := range o.indices() {
		if s := c.samples[i]; s.good() {
			good = append(good, s)
		} else if !c.has(i) {
			missing++
		}
	}
	builtIn := o.Fingerprint != "" && !source.p.Costly() // so the fingerprint covers all of it
	if len(good) == 0 || source.p.Forward == nil || builtIn {
		return nil
	}
	// The check never takes evaluations that would have been enough to finish the pool.
	r := replay{source: source, spare: source.p.Budget.Left()}
	if r.spare >= missing {
		r.spare -= missing
	}
	err = r.check(ctx, witnesses(good))
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, errStale):
		return err
	case err != nil:
		report.remarks = append(report.remarks, fmt.Sprintf("saved simulations are used without a full check that "+
			"the simulator still gives them: %v", err))
	}
	return nil
}

// witnesses picks a middling sample and one with large outputs, since small ones may not show a change.
func witnesses(good []*sample) []*sample {
	size := func(s *sample) float64 { return max(slices.Max(s.Outputs), -slices.Min(s.Outputs)) }
	good = good[:min(len(good), sampledRows)]
	slices.SortStableFunc(good, func(a, b *sample) int { return cmp.Compare(size(a), size(b)) })
	return slices.Compact([]*sample{good[(len(good)-1)/2], good[len(good)*9/10]})
}

// replay runs saved samples again.
type replay struct {
	source
	spare   int
	size    []float64 // of each output, among the samples
	repeats [][]float64
}

var (
	errNoSpare = errors.New("the limit on evaluations leaves none for it")
	errRandom  = errors.New("it does not repeat itself, so only a large change would show; forward.seed makes a command repeatable")
)

func (r *replay) check(ctx context.Context, samples []*sample) error {
	r.size = make([]float64, len(samples[0].Outputs))
	for _, s := range samples {
		for j, v := range s.Outputs {
			r.size[j] = max(r.size[j], math.Abs(v))
		}
	}
	var suspect *sample
	var failure error
	differing := 0
	for _, s := range slices.Backward(samples) { // the middling one last: a large one may have been lucky
		if y, err := r.run(ctx, s); err != nil {
			failure = err
		} else if r.difference(s.Outputs, y) >= 0 {
			suspect, r.repeats = s, [][]float64{y}
			differing++
		}
	}
	if suspect == nil {
		return failure
	}
	j := r.difference(suspect.Outputs, r.repeats[0])
	r.repeat(ctx, suspect, fewRepeats)
	if isWhole(r.repeats[0][j]) {
		r.repeat(ctx, suspect, countRepeats)
	} else if differing < len(samples) || !r.steady() {
		r.repeat(ctx, suspect, manyRepeats)
	}
	// A simulator that is said to be random may well give one count nearly always.
	if r.steady() && r.p.Noise.IsSimulated() && !r.seeded() && isWhole(r.repeats[0][j]) {
		return errRandom
	}
	if !r.steady() && (len(r.repeats) < manyRepeats || r.distance(suspect.Outputs) <= unlikelySDs) {
		return errRandom
	}
	_, sensors := r.p.Names()
	return fmt.Errorf("%w: the simulator now gives %s = %.8g for sample %d, and gave %.8g", errStale,
		sensors[j], r.repeats[0][j], suspect.Index+1, suspect.Outputs[j])
}

func (r *replay) run(ctx context.Context, s *sample) ([]float64, error) {
	if r.spare < 1 {
		return nil, errNoSpare
	}
	r.spare--
	var b block
	r.evaluate(ctx, &b, []int{s.Index})
	if !agrees(s.Check, b.u) {
		return nil, errors.New("the prior draws other parameters for them")
	}
	return b.clean, b.errs[0]
}

// repeat runs s until there are n results, or a run fails.
func (r *replay) repeat(ctx context.Context, s *sample, n int) {
	for len(r.repeats) < n {
		y, err := r.run(ctx, s)
		if err != nil {
			return
		}
		r.repeats = append(r.repeats, y)
	}
}

// difference returns the first output in which a and b differ, or -1.
func (r *replay) difference(a, b []float64) int {
	for j, sd := range r.p.Noise.SD() {
		if r.p.Noise.IsLogNormal() {
			sd *= math.Abs(a[j])
		}
		if math.Abs(a[j]-b[j]) > max(lastDigits*r.size[j], min(roughDigits*r.size[j], noiseShare*sd)) {
			return j
		}
	}
	return -1
}

func (r *replay) steady() bool {
	return !slices.ContainsFunc(r.repeats, func(y []float64) bool { return r.difference(r.repeats[0], y) >= 0 })
}

// distance is how far saved lies from the repeats: the root mean square, over the outputs that vary, in their sds.
func (r *replay) distance(saved []float64) float64 {
	column, sum, n := make([]float64, len(r.repeats)), 0.0, 0.0
	for j, v := range saved {
		for k, y := range r.repeats {
			column[k] = y[j]
		}
		if mean, variance := stat.MeanVariance(column, nil); slices.Min(column) < slices.Max(column) {
			if isWhole(v) {
				variance++ // that of a few counts can be far too small
			}
			sum, n = sum+(v-mean)*(v-mean)/variance, n+1
		}
	}
	return math.Sqrt(sum / n)
}

func isWhole(v float64) bool { return v == math.Trunc(v) }
