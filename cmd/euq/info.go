package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/archive"
)

func infoCommand() *cli.Command {
	return &cli.Command{
		Name:      "info",
		Usage:     "describe a trained model",
		ArgsUsage: "MODEL [--json]",
		Description: describe("Shows the problem, the network, how it was trained and its held-out accuracy.",
			"euq info model.euq"),
		Flags:  []cli.Flag{switchFlag("json", "print JSON, with every name and the loss history"), quietFlag()},
		Action: action(info),
	}
}

func info(j *job) error {
	model, err := infer.Load(j.args[0])
	if err != nil {
		return err
	}
	if j.Bool("json") {
		encoder := json.NewEncoder(j.App.Writer)
		encoder.SetIndent("", "  ")
		return encoder.Encode(facts(model))
	}
	parameters, sensors := model.Names()
	origin := "defined in Go"
	if d := model.Definition; d != nil {
		origin = d.Kind() + ", fingerprint " + d.Fingerprint()
	}
	estimates := "the MAP point and the Laplace covariance"
	if model.Info.Estimate == infer.Moments {
		estimates = "the posterior's mean and covariance"
	}
	t := model.Info
	j.print("problem      %s", origin)
	j.print("parameters   %s", abridged(parameters))
	j.print("sensors      %s", abridged(sensors))
	j.print("estimates    %s", estimates)
	j.print("encoder      %s; %d weights; rank %d", describeEncoder(model), countWeights(model), model.Rank())
	j.print("training     %s loss, seed %d, %d steps, %d simulations, %d evaluations",
		t.Loss, t.Seed, t.Steps, t.Simulations, t.Evaluations)
	j.printAccuracy(t.Accuracy)
	return nil
}

// facts describes a model for programs, in info --json and GET /info.
func facts(model *infer.Model) map[string]any {
	parameters, sensors := model.Names()
	all := map[string]any{
		"format": archive.Version, "rank": model.Rank(), "weights": countWeights(model), "training": model.Info,
		"parameters": len(parameters), "parameter_names": parameters,
		"sensors": len(sensors), "sensor_names": sensors,
		"encoder": model.Parts().Encoder.Name(),
	}
	if network, ok := model.Parts().Encoder.(*infer.Network); ok {
		all["architecture"] = network.Architecture()
	}
	if d := model.Definition; d != nil {
		text, _ := d.Pack()
		all["kind"], all["fingerprint"], all["problem"] = d.Kind(), d.Fingerprint(), json.RawMessage(text)
	}
	return all
}

func abridged(names []string) string {
	shown := names
	if len(names) > 8 {
		shown = []string{names[0], names[1], names[2], "...", names[len(names)-1]}
	}
	return fmt.Sprintf("%d (%s)", len(names), strings.Join(shown, ", "))
}

func countWeights(model *infer.Model) (n int) {
	for _, array := range model.Parts().Encoder.Weights() {
		n += len(array.Data)
	}
	return n
}

func (j *job) printAccuracy(a *infer.Accuracy) {
	if a == nil {
		return
	}
	j.print("Accuracy on %s:", a.Source)
	if a.Network != nil {
		j.print("  %-16s %12s %16s %14s", "", "mean error", "variance error", "error in sds")
		j.printErrors("network alone", a.Network)
	}
	if a.Refined != nil {
		j.printErrors(fmt.Sprintf("--refine %d", a.Refined.Steps), a.Refined)
	}
	if a.Network != nil {
		j.print("  against the converged MAP point and Laplace variance of %d readings", a.Network.Readings)
	}
	if t := a.Truth; t != nil {
		j.print("  the network's 90%% intervals cover %.0f%% of the true values in %d simulations",
			100*t.Coverage, t.Readings)
		j.print("  its sds are %.0f%% of the prior's, and its log density of the truth is %+.1f on the prior's",
			100*t.Shrinkage, t.LogDensityGain)
	}
}

func (j *job) printErrors(label string, e *infer.Errors) {
	j.print("  %-16s %11.2f%% %15.2f%% %14.3f", label, 100*e.Mean, 100*e.Variance, e.InSDs)
}

func describeEncoder(model *infer.Model) string {
	network, ok := model.Parts().Encoder.(*infer.Network)
	if !ok {
		return model.Parts().Encoder.Name()
	}
	var layers []string
	for _, layer := range network.Architecture().Layers {
		text := fmt.Sprint(layer.Width, " ", layer.Activation)
		if layer.Residual {
			text += " residual"
		}
		layers = append(layers, text)
	}
	if layers == nil {
		return "linear"
	}
	return strings.Join(layers, ", ")
}
