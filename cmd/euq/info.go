package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app"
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

func info(c *call) error {
	model, err := infer.Load(c.args[0])
	if err != nil {
		return err
	}
	if c.Bool("json") {
		encoder := json.NewEncoder(c.App.Writer)
		encoder.SetIndent("", "  ")
		return encoder.Encode(app.Facts(model))
	}
	parameters, sensors := model.Names()
	parameters = model.Fixed().Among(parameters)
	origin := "defined in Go"
	if d := model.Definition; d != nil {
		origin = d.Kind() + ", fingerprint " + d.Fingerprint()
	}
	estimates := "the MAP point and the Laplace covariance"
	if model.Info.Estimate == infer.Moments {
		estimates = "the posterior's mean and covariance"
	}
	mixture, mixed := model.Parts().Family.(infer.Mixture)
	if mixed {
		estimates = fmt.Sprintf("the whole posterior, as a mixture of %d Gaussians", mixture.Components)
	}
	t := model.Info
	c.print("problem      %s", origin)
	c.print("parameters   %s", abridged(parameters))
	c.print("sensors      %s", abridged(sensors))
	c.print("estimates    %s", estimates)
	c.print("encoder      %s; %d weights; rank %d", describeEncoder(model), app.CountWeights(model), model.Rank())
	c.print("training     %s loss, seed %d, %d steps, %d simulations, %d evaluations",
		t.Loss, t.Seed, t.Steps, t.Simulations, t.Evaluations)
	c.ShowAccuracy(t.Accuracy)
	for _, doubt := range t.Doubts {
		c.print("Rows that the network answers alone are suspect: %s", app.Spell(doubt.Reason))
	}
	return nil
}

func abridged(names []string) string {
	shown := names
	if len(names) > 8 {
		shown = []string{names[0], names[1], names[2], "...", names[len(names)-1]}
	}
	return fmt.Sprintf("%d (%s)", len(names), strings.Join(shown, ", "))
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
