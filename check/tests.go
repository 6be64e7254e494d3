package check

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/infer"
)

// The limits on the size of each effect. docs/check.md explains them.
const (
	leastInformation = 0.05 // nats; below this a posterior is the prior

	meanLimit, oneMeanLimit   = 0.3, 0.6   // sds from the mode: over all parameters, and for the worst
	widthLimit, oneWidthLimit = 1.2, 1.5   // factors on Laplace's sds, likewise
	stretchLimit              = 1.25       // factor by which the joint 90% region is too small
	rankLimit                 = 0.1        // of a mean rank from ½, which is a bias of about 0.35 sd
	inefficiencyLimit         = 1.3        // factor on the mode's error
	modesLimit, answersLimit  = 0.05, 0.05 // shares of the cases
	enoughCases               = 100
)

// calibration holds the limits on coverage of the truth.
type calibration struct {
	low, high, lowest float64 // of the 90% intervals: over all parameters, and for the worst
	// strict tells that bias and joint coverage can fail. Even the exact Laplace approximation may be poor in both.
	strict bool
}

var (
	forMoments = calibration{low: 0.85, high: 0.96, lowest: 0.78, strict: true}
	forMode    = calibration{low: 0.82, high: 0.97, lowest: 0.7}
)

// testInformation catches a model that returns the prior, or little more, though that is perfectly calibrated.
func (j *judge) testInformation() {
	// A mode model need only narrow as Laplace does. Any other must deserve to, by making the truth more likely.
	learnt, part := func(o outcome) float64 { return o.information }, 0.5
	if j.result.Estimate == infer.Moments {
		learnt, part = outcome.gain, 0.25
	}
	information := sampleOf(j.outcomes, learnt).median()
	status, advice := information.between(leastInformation, math.Inf(1)), j.retrain()
	text := fmt.Sprintf("Readings shrink the sds to %s of the prior's, and change the log density of the truth by a "+
		"median of %+.2f.", percent(j.result.Shrinkage), j.result.LogDensityGain)
	if j.comparisons == nil {
		advice += " If that does not help, the sensors may say nothing about the parameters at this noise."
	} else if j.compared(func(c comparison) float64 { return c.laplace.information }).median().value < 2*leastInformation {
		j.add("information", Caution, "Check noise.sd and the prior, or add sensors.",
			"The readings say almost nothing about the parameters, so even the exact posterior is near the prior.")
		return
	} else if !j.hasModes() {
		shortfall := j.compared(func(c comparison) float64 { return part*learnt(c.laplace) - learnt(c.model) }).median()
		if shortfall.low > 0 {
			status = Fail
		}
	}
	switch {
	case status == Pass:
	case j.result.Coverage[level90].Marginal < forMode.low: // too few for any model: the error bars lose the log density
		text = fmt.Sprintf("The error bars are too narrow: the 90%% intervals hold %s of true values. %s",
			percent(j.result.Coverage[level90].Marginal), text)
		advice = j.recalibrate()
	default:
		text = "The answers say little more than the prior. " + text
	}
	j.add("information", status, advice, "%s", text)
}

// testResponse catches a model of the mode that narrows its error bars but ignores the readings. Where readings say
// little, that costs too little coverage to show.
func (j *judge) testResponse() {
	const part, wild = 0.25, 25 // the cap keeps one wild case from widening the margin for chance
	removed := func(o outcome) float64 { return o.priorError - min(o.errorInPriorSDs, wild) }
	claimed := func(o outcome) float64 { return max(1-o.claimedError, 0) }
	surplus := sampleOf(j.outcomes, func(o outcome) float64 { return removed(o) - part*claimed(o) }).mean()
	whole := sampleOf(j.outcomes, func(o outcome) float64 { return o.priorError }).mean().value
	j.add("response", surplus.beyondChance(0, math.Inf(1)), j.refine(),
		"The means remove %s of the prior's variance, and the sds claim %s (at least a quarter of that is needed).",
		percent(max(sampleOf(j.outcomes, removed).mean().value/whole, 0)),
		percent(sampleOf(j.outcomes, claimed).mean().value))
}

func (j *judge) testCalibration(limits calibration) {
	n, d := float64(len(j.outcomes)), len(j.model.covered)
	advice := j.recalibrate()
	soften := func(s Status) Status {
		if limits.strict {
			return s
		}
		return s.atMostCaution()
	}

	coverage := sampleOf(j.outcomes, func(o outcome) float64 { return o.covered[level90] }).mean()
	i := floats.MinIdx(j.model.covered)
	lowest := worstOf(j.model.covered[i]/n, math.Sqrt(limits.lowest*(1-limits.lowest)/n), d)
	j.add("coverage", worst(coverage.between(limits.low, limits.high), lowest.beyondChance(limits.lowest, 1)), advice,
		"The 90%% intervals hold %s of true values (limits %s to %s)%s.", percent(coverage.value), percent(limits.low),
		percent(limits.high), j.about(i, "the lowest is %s, at %s (limit %s)", percent(lowest.value), percent(limits.lowest)))

	stretch := j.stretch(j.outcomes)
	j.add("joint coverage", soften(stretch.between(0, stretchLimit)), advice, "%s", j.describeJoint(stretch))

	off := sampleOf(j.model.rank, func(sum float64) float64 { return math.Abs(sum/n - 0.5) })
	i = floats.MaxIdx(off)
	bias := worstOf(off[i], math.Sqrt(1/(12*n)), d)
	j.add("ranks", soften(bias.beyondChance(0, rankLimit)), advice,
		"The truth's mean rank in the posterior is furthest from 0.5 for %s, at %.2f (limits %g to %g).",
		j.result.Parameters[i].Name, j.model.rank[i]/n, 0.5-rankLimit, 0.5+rankLimit)
}

// stretch returns how many times as wide the joint 90% region would have to be to hold 90% of the truths.
func (j *judge) stretch(outcomes []outcome) measured {
	stated := chiSquare(levels[level90], j.trained.Rank())
	return sampleOf(outcomes, func(o outcome) float64 { return o.distance }).quantile(levels[level90]).
		apply(func(distance float64) float64 { return math.Sqrt(distance / stated) })
}

func (j *judge) describeJoint(stretch measured) string {
	return fmt.Sprintf("The joint 90%% region holds the truth in %s of cases; "+
		"to hold 90%% it would be %.2f times as wide (limit %g).",
		percent(j.result.Coverage[level90].Joint), stretch.value, stretchLimit)
}

// about adds a remark on parameter i, whose name is the first argument, unless it is the only one.
func (j *judge) about(i int, format string, args ...any) string {
	if len(j.result.Parameters) == 1 {
		return ""
	}
	return "; " + fmt.Sprintf(format, append([]any{j.result.Parameters[i].Name}, args...)...)
}

// testEfficiency catches honest error bars that are wider than they need be. No estimate has a smaller mean square
// error than the posterior's mean, so the mode must not do much better.
func (j *judge) testEfficiency() {
	if j.comparisons == nil || j.hasModes() { // of two modes, the higher is often the nearer
		return
	}
	ratio := j.compared(func(c comparison) float64 {
		return math.Log(max(c.model.errorInPriorSDs, 1e-300)/max(c.laplace.errorInPriorSDs, 1e-300)) / 2
	}).median().apply(math.Exp)
	j.add("efficiency", ratio.between(0, inefficiencyLimit).atMostCaution(),
		j.refine(),
		"The means are %.2f times as far from the truth as the posterior's mode is (limit %g).",
		ratio.value, inefficiencyLimit)
}

func (j *judge) testMeans() {
	n, d := float64(len(j.comparisons)), len(j.model.fromMode)
	typical := j.compared(func(c comparison) float64 { return c.errorInSDs }).median()
	i := floats.MaxIdx(j.model.fromMode)
	largest := worstOf(j.model.fromMode[i]/n, oneMeanLimit/math.Sqrt(n), d)
	j.add("means", worst(typical.between(0, meanLimit), largest.beyondChance(0, oneMeanLimit)), j.refine(),
		"The means are %.3f sds from the posterior's mode (limit %g)%s.", typical.value, meanLimit,
		j.about(i, "the furthest is %s, at %.3f (limit %g)", largest.value, oneMeanLimit))
}

// testWidths compares the sds with Laplace's one by one, and as a volume: the informed directions may be a small part
// of each parameter's variance, and still be far too narrow.
func (j *judge) testWidths() {
	n, d := float64(len(j.comparisons)), len(j.model.logSDRatio)
	typical := j.compared(func(c comparison) float64 { return c.sdError }).median()
	off := sampleOf(j.model.logSDRatio, func(sum float64) float64 { return math.Abs(sum / n) })
	i, oneLimit := floats.MaxIdx(off), math.Log(oneWidthLimit)
	largest := worstOf(off[i], oneLimit/math.Sqrt(n), d)
	j.add("widths", worst(typical.between(0, math.Log(widthLimit)), largest.beyondChance(0, oneLimit)), j.refine(),
		"The sds are off Laplace's by a factor of %.2f (limit %g)%s.", math.Exp(typical.value), widthLimit,
		j.about(i, "the furthest is %s, at %.2f times Laplace's (limits %.2g to %g)", math.Exp(j.model.logSDRatio[i]/n),
			1/oneWidthLimit, oneWidthLimit))

	volume := j.compared(func(c comparison) float64 {
		return (c.laplace.information - c.model.information) / float64(j.trained.Rank())
	}).median().apply(math.Exp)
	j.add("joint width", volume.between(1/widthLimit, widthLimit), j.refine(),
		"Along the informed directions the posterior is %.2f times as wide as Laplace's (limits %.2g to %g).",
		volume.value, 1/widthLimit, widthLimit)
}

// testJointCoverage catches small errors along directions that the readings fix very precisely. They spoil samples,
// though not the means and sds, and may be the fault of the Laplace approximation itself.
func (j *judge) testJointCoverage() {
	stretch, advice := j.stretch(j.outcomes), "For samples or covariances, answer with --auto."
	if j.stretch(j.laplaceOutcomes).value > stretchLimit {
		advice = "The exact Laplace approximation falls short too: for samples or covariances, answer with --auto."
	}
	j.add("joint coverage", stretch.between(0, stretchLimit).atMostCaution(), advice, "%s", j.describeJoint(stretch))
}

// testLaplace asks whether the mode and its curvature describe this posterior at all.
func (j *judge) testLaplace() {
	coverage := j.compared(func(c comparison) float64 { return c.laplace.covered[level90] }).mean()
	j.add("Laplace", coverage.between(forMode.low, forMode.high).atMostCaution(), j.recalibrate(),
		"The exact Laplace approximation's own 90%% intervals hold %s of true values (limits %s to %s).",
		percent(coverage.value), percent(forMode.low), percent(forMode.high))
}

func (j *judge) rivals() float64 {
	return j.compared(func(c comparison) float64 { return indicator(c.rival) }).mean().value
}

func (j *judge) hasModes() bool { return j.comparisons != nil && j.rivals() > modesLimit }

const modesTest = "modes"

func (j *judge) testModes() {
	if j.hasModes() && j.isOneGaussian() {
		j.add(modesTest, Caution, mixtureAdvice+j.orAuto(),
			"In %s of cases the posterior has a second mode, which one Gaussian cannot show.", percent(j.rivals()))
	}
}

// testAnswers reports only what is amiss.
func (j *judge) testAnswers() {
	n := len(j.outcomes)
	if share := float64(j.unanswered) / float64(n+j.unanswered); share > 0 {
		status := Caution
		if share > answersLimit {
			status = Fail
		}
		j.add("answers", status, j.retrain(),
			"The network gives no finite answer on %d of %d cases.", j.unanswered, n+j.unanswered)
	}
	if j.result.Suspect > answersLimit {
		j.add("false alarms", Caution, "Train on more readings from the whole prior, with train.simulations.",
			"%s of these sound readings would be marked suspect, as unlike those of training.", percent(j.result.Suspect))
	}
	if n < enoughCases {
		j.add("cases", Caution, fmt.Sprintf("Check on at least %d, with --cases or a longer table.", enoughCases),
			"With only %d cases, only a gross fault would show.", n)
	}
}
