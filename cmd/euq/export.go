package main

import (
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/onnx"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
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

func export(j *job) error {
	edge, known := map[string]onnx.Type{"float32": onnx.Float32, "float64": onnx.Float64}[j.String("type")]
	if j.IsSet("type") && !known {
		return j.usage("--type must be float32 or float64, not %q", j.String("type"))
	}
	path := j.args[0]
	j.reads(path)
	model, err := infer.LoadWith(path, func(name string, _, _ int, _ map[string]infer.Array) (infer.Encoder, error) {
		return nil, onnx.OwnEncoder(name)
	})
	if err != nil {
		return err
	}
	if err := j.willWriteFile(j.output); err != nil {
		return err
	}
	if edge != onnx.Float64 {
		edge = j.narrowed(model, known)
	}
	file, err := onnx.Export(model, edge, buildVersion())
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	err = atomicfile.Write(j.output, func(w io.Writer) error {
		_, err := w.Write(file)
		return err
	})
	if err != nil {
		return err
	}
	d, o := model.Dims()
	j.print("Wrote %s: readings [batch, %d] to mean and sd [batch, %d], in %s.", j.output, o, d, edge)
	j.Note("note: this is the network alone, with no verdicts or refinement; a row with a missing sensor gives NaN")
	return nil
}

// narrowed returns float32 if it is precise enough for the model, or if the user insists.
func (j *job) narrowed(model *infer.Model, insist bool) onnx.Type {
	const reason = "float32 has too few digits for this model's readings or answers"
	switch {
	case onnx.Narrowest(model) == onnx.Float32:
	case insist:
		j.Warn(reason + ", so the graph may differ from infer by more than 1e-4")
	default:
		j.Note("note: " + reason + ", so the graph takes and gives float64")
		return onnx.Float64
	}
	return onnx.Float32
}
