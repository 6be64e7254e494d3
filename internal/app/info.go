package app

import (
	"encoding/json"
	"fmt"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
)

// Facts describes a model for programs, in info --json and GET /info.
func Facts(model *infer.Model) map[string]any {
	parameters, sensors := model.Names()
	parameters = model.Fixed().Among(parameters)
	inputs := append([]bayes.Input{}, model.Inputs()...)
	all := map[string]any{
		"format": model.Format(), "rank": model.Rank(), "weights": CountWeights(model), "training": model.Info,
		"parameters": len(parameters), "parameter_names": parameters,
		"sensors": len(sensors), "sensor_names": sensors, "inputs": inputs,
		"encoder": model.Parts().Encoder.Name(),
	}
	all["holds_forward"] = model.Definition != nil && model.Definition.HoldsForward()
	if network, ok := model.Parts().Encoder.(*infer.Network); ok {
		all["architecture"] = network.Architecture()
	}
	if mixture, ok := model.Parts().Family.(infer.Mixture); ok {
		all["components"] = mixture.Components
	}
	if d := model.Definition; d != nil {
		text, _ := d.Pack()
		all["kind"], all["fingerprint"], all["problem"] = d.Kind(), d.Fingerprint(), json.RawMessage(text)
	}
	return all
}

// CountWeights returns the size of the encoder.
func CountWeights(model *infer.Model) (n int) {
	for _, array := range model.Parts().Encoder.Weights() {
		n += len(array.Data)
	}
	return n
}

// ShowAccuracy sends what training measured, if anything.
func (j *Job) ShowAccuracy(a *infer.Accuracy) {
	if a == nil {
		return
	}
	j.say(Result, "Accuracy on %s:", a.Source)
	if a.Network != nil {
		j.say(Result, "  %-16s %12s %16s %14s", "", "mean error", "variance error", "error in sds")
		j.printErrors("network alone", a.Network)
	}
	if a.Refined != nil {
		j.printErrors(fmt.Sprintf("--refine %d", a.Refined.Steps), a.Refined)
	}
	if a.Network != nil {
		j.say(Result, "  against the converged MAP point and Laplace variance of %d readings", a.Network.Readings)
	}
	if t := a.Truth; t != nil {
		j.say(Result, "  the network's 90%% intervals cover %.0f%% of the true values in %d simulations",
			100*t.Coverage, t.Readings)
		j.say(Result, "  its sds are %.0f%% of the prior's, and its log density of the truth is %+.1f on the prior's",
			100*t.Shrinkage, t.LogDensityGain)
	}
}

func (j *Job) printErrors(label string, e *infer.Errors) {
	j.say(Result, "  %-16s %11.2f%% %15.2f%% %14.3f", label, 100*e.Mean, 100*e.Variance, e.InSDs)
}
