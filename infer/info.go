package infer

// What a model estimates.
const (
	// Mode is the MAP point with the Laplace covariance.
	Mode = "mode"
	// Moments are the posterior's own mean and covariance.
	Moments = "moments"
)

// Info is the record of a training run. It holds no times, so that a seed gives the same file each time.
type Info struct {
	Loss         string  `json:"loss"`
	Estimate     string  `json:"estimate"` // Mode or Moments
	Seed         uint64  `json:"seed"`
	Rate         float64 `json:"rate"` // the peak learning rate, or 0 with the caller's own solver
	Steps        int     `json:"steps"`
	SkippedSteps int     `json:"skipped_steps"` // those with a loss or gradient that was not finite
	StoppedEarly bool    `json:"stopped_early"`
	Simulations  int     `json:"simulations"`             // in the pool
	Evaluations  int     `json:"evaluations"`             // of the forward model or its derivatives, pool included
	DecoderError float64 `json:"decoder_error,omitempty"` // held-out root mean square, in its scaled outputs
	// HeldOutRows are the rows of a table of simulations, counted from 0, that training did not see.
	HeldOutRows []int     `json:"held_out_rows,omitempty"`
	Accuracy    *Accuracy `json:"accuracy,omitempty"`
	History     []Record  `json:"history,omitempty"`
	// Doubts are what training or a later check found wrong with the network. They make its unaided answers suspect.
	Doubts []Doubt `json:"doubts,omitempty"`
	// GaussianOn is the number of readings on which [Model.Examine] found one mode, and a Gaussian about it, every
	// time. Refinement then looks for neither on ordinary readings. It is 0 if there was trouble, or no examination.
	GaussianOn int `json:"gaussian_on,omitempty"`
}

// Doubt is a reason not to trust an answer, and the stable word for its kind.
type Doubt struct {
	Code   string `json:"code"`
	Reason string `json:"reason"`
}

// Accuracy is measured on readings that training did not see, unless Source says otherwise.
type Accuracy struct {
	// Source names the readings, such as "held-out simulations".
	Source string `json:"source"`
	// Network and Refined are errors against the converged MAP point and Laplace covariance. They are nil where
	// finding those would take costly evaluations.
	Network *Errors `json:"network,omitempty"`
	Refined *Errors `json:"refined,omitempty"`
	// Truth compares the network alone with the true parameters, where those are known.
	Truth *Truth `json:"truth,omitempty"`
}

// Errors are averages over readings.
type Errors struct {
	Readings int     `json:"readings"`
	Steps    int     `json:"steps"`          // of Gauss-Newton, after the network
	Mean     float64 `json:"mean_error"`     // max|mean − MAP| / max|MAP|
	Variance float64 `json:"variance_error"` // the same for the variances
	InSDs    float64 `json:"error_in_sds"`   // root mean square of (mean − MAP) / sd
}

// Truth scores posteriors by the parameters that made the readings.
type Truth struct {
	Readings int `json:"readings"`
	// LogDensityGain is the median log density of the true parameters under the posterior, less that under the prior.
	LogDensityGain float64 `json:"log_density_gain"`
	// Coverage is the share of true values inside the central 90% intervals.
	Coverage float64 `json:"coverage_90"`
	// Shrinkage is the typical ratio of the posterior's sd to the prior's.
	Shrinkage float64 `json:"sd_over_prior_sd"`
}

// Record is one point of the loss history. Losses are unweighted means over readings.
type Record struct {
	Step    int     `json:"step"`
	Train   float64 `json:"train"`
	HeldOut float64 `json:"held_out"`
}
