package main

import (
	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app/onnx"
)

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:      "export",
		Usage:     "write a trained model as ONNX",
		ArgsUsage: "MODEL -o FILE.onnx [--type float32|float64]",
		Description: describe(`The graph maps "readings", any number of raw rows, to the "mean" and "sd" that infer gives by the
network alone. It cannot hold verdicts, refinement, intervals, samples, or an encoder written in Go.
A row with a missing sensor gives NaN.`,
			"euq export model.euq -o model.onnx"),
		Flags: []cli.Flag{
			outputFlag("write the graph to `FILE`"),
			&cli.StringFlag{
				Name: "type", Usage: "the `TYPE` of the input and outputs: float32 or float64",
				DefaultText: "float32 if it is precise enough",
			},
			quietFlag(),
		},
		Action: action(export),
	}
}

func export(c *call) error {
	types := map[string]*onnx.Type{"float32": new(onnx.Float32), "float64": new(onnx.Float64)}
	if c.IsSet("type") && types[c.String("type")] == nil {
		return c.usage("--type must be float32 or float64, not %q", c.String("type"))
	}
	return c.Export(c.args[0], types[c.String("type")], buildVersion())
}
