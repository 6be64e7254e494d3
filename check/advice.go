package check

import (
	"fmt"
	"math"

	"github.com/euqvae/euqvae/infer"
)

const (
	// more is the factor on steps or simulations that advice asks for: less rarely shows.
	more = 4
	// truncatedShare of the error, if the subspace causes it, makes the subspace the thing to mend.
	truncatedShare = 0.6
	// A held-out loss above the training loss by overfitShare of it, and by overfitGap, is beyond a batch's scatter.
	overfitShare, overfitGap = 0.2, 0.5
)

const mixtureAdvice = `Train a mixture, with train.loss = "moments" and train.components = 16.`

func (j *judge) isOneGaussian() bool { return j.trained.Parts().Family == nil }

// orAuto is the only advice on how to answer. Refinement or importance sampling alone can lose a mode that the network
// had covered.
func (j *judge) orAuto() string {
	if j.canSolve {
		return " Or answer with --auto."
	}
	return ""
}

// retrain names the setting of [train] that most likely holds the model back.
func (j *judge) retrain() string {
	info, d := j.trained.Info, len(j.result.Parameters)
	switch {
	case j.hasModes() && j.isOneGaussian():
		return "The posterior often has a second mode. " + mixtureAdvice
	case j.trained.Definition != nil && j.trained.Definition.Train.Readings != "":
		return "The model was trained on measured readings, and may suit only those like them; " +
			"for any reading, train without train.readings."
	case j.isTruncated():
		return fmt.Sprintf("The subspace is too small: train with train.rank = %d.", min(2*j.trained.Rank(), d))
	case j.isOverfitted() && !j.canSimulate:
		return "The network has learnt its few simulations by heart: add rows to the tables, or narrow train.hidden."
	case j.isOverfitted():
		return fmt.Sprintf("Train on more simulations: train.simulations = %d.", more*max(info.Simulations, 256))
	}
	return fmt.Sprintf("Train for longer: train.steps = %d.", more*max(info.Steps, 1000))
}

// isTruncated tells that even a perfect network in this subspace would have most of the error.
func (j *judge) isTruncated() bool {
	if j.comparisons == nil {
		return false
	}
	cut := j.compared(func(c comparison) float64 { return c.truncation }).median().value
	return cut > meanLimit/2 && cut > truncatedShare*j.result.FromMode.ErrorInSDs
}

// isOverfitted tells that the held-out loss stopped falling, or ended well above the training loss.
func (j *judge) isOverfitted() bool {
	info := j.trained.Info
	if info.StoppedEarly || len(info.History) == 0 {
		return info.StoppedEarly
	}
	last := info.History[len(info.History)-1]
	return last.HeldOut-last.Train > max(overfitShare*math.Abs(last.Train), overfitGap)
}

// refine is the advice for a network that is off the mode.
func (j *judge) refine() string { return j.retrain() + j.orAuto() }

// recalibrate is the advice for error bars that do not cover as they say.
func (j *judge) recalibrate() string {
	advice := j.retrain()
	if j.result.Estimate == infer.Mode && !j.hasModes() {
		advice = `Train with train.loss = "moments", which estimates the true mean and covariance.`
	}
	advice += j.orAuto()
	if j.canSolve && j.result.Estimate == infer.Mode && j.comparisons == nil {
		advice += " A check with --references 20 tells the network's errors from those of the Laplace approximation."
	}
	return advice
}
