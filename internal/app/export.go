package app

import (
	"fmt"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/onnx"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

// Export writes the model at path as ONNX, with inputs and outputs of the wanted type or, if that is nil, the narrowest
// that is precise enough. The version is euq's.
func (j *Job) Export(path string, wanted *onnx.Type, version string) error {
	j.reads(path)
	model, err := infer.LoadWith(path, func(name string, _, _ int, _ map[string]infer.Array) (infer.Encoder, error) {
		return nil, onnx.OwnEncoder(name)
	})
	if err != nil {
		return err
	}
	if err := j.willWriteFile(j.Output); err != nil {
		return err
	}
	edge := onnx.Float64
	if wanted == nil || *wanted != edge {
		edge = j.narrowed(model, wanted != nil)
	}
	file, err := onnx.Export(model, edge, version)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := atomicfile.Write(j.Output, atomicfile.Bytes(file)); err != nil {
		return err
	}
	d, o := model.Dims()
	j.say(Result, "Wrote %s: readings [batch, %d] to mean and sd [batch, %d], in %s.", j.Output, o, d+len(model.Fixed()), edge)
	j.say(Note, "note: this is the network alone, with no verdicts or refinement; a row with a missing sensor gives NaN")
	return nil
}

// narrowed returns float32 if it is precise enough for the model, or if the user insists.
func (j *Job) narrowed(model *infer.Model, insist bool) onnx.Type {
	const reason = "float32 has too few digits for this model's readings or answers"
	switch {
	case onnx.Narrowest(model) == onnx.Float32:
	case insist:
		j.say(Warning, reason+", so the graph may differ from infer by more than 1e-4")
	default:
		j.say(Note, "note: "+reason+", so the graph takes and gives float64")
		return onnx.Float64
	}
	return onnx.Float32
}
