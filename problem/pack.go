package problem

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// packed is the text of the stand-alone copy.
type packed struct {
	Forward  any             `json:"forward"`
	Prior    *priorSpec      `json:"prior"`
	Noise    *noiseSpec      `json:"noise"`
	Train    *Train          `json:"train"`
	Forecast *[]forecastSpec `json:"forecast,omitempty"`
	Missing  *missing        `json:"missing,omitempty"`
}

// Pack returns the stand-alone copy that a model file keeps: JSON text, and arrays that the caller must not change. It
// holds no command, address, headers, tables of simulations or readings, and no path outside the workdir.
func (d *Definition) Pack() (text string, arrays map[string][]float64) {
	arrays = map[string][]float64{}
	d.kind.pack(arrays)
	d.prior.pack(arrays)
	d.noise.pack(arrays)
	maps.DeleteFunc(arrays, isEmpty)
	train := d.Train
	if train.Validate() != nil {
		train = Train{} // a caller's change, such as NaN, that could not be read back
	}
	for _, path := range []*string{&train.Pool, &train.Readings} {
		if *path != "" {
			*path = filepath.Base(*path)
		}
	}
	all := packed{Forward: d.kind, Prior: &d.prior, Noise: &d.noise, Train: &train}
	if d.missing.Codes != nil || d.missing.Words != nil {
		all.Missing = &d.missing
	}
	if d.forecasts != nil {
		all.Forecast = &d.forecasts
	}
	encoded, _ := json.Marshal(all) // plain data, and finite
	return string(encoded), arrays
}

func isEmpty(_ string, values []float64) bool { return len(values) == 0 }

// Unpack reverses Pack. It keeps the arrays, and trusts neither argument.
func Unpack(text string, arrays map[string][]float64) (*Definition, error) {
	d := newDefinition(entry{doc: new(document)})
	if err := d.unpack(text, maps.Clone(arrays)); err != nil {
		return nil, fault.Inputf("the stored problem is damaged: %w", err)
	}
	return d, nil
}

// unpack checks shapes only. The values are checked as the problem is built.
func (d *Definition) unpack(text string, arrays map[string][]float64) error {
	var f forwardSpec
	if err := json.Unmarshal([]byte(text), &struct{ Forward *forwardSpec }{&f}); err != nil {
		return err
	}
	if forwardKinds[f.Kind] == nil {
		return fmt.Errorf("unknown kind of forward model %.60q", f.Kind)
	}
	if f.Parameters < 1 || f.Parameters > maxParameters || f.Outputs < 1 || f.Outputs > maxOutputs {
		return fmt.Errorf("it has %d parameters and %d outputs", f.Parameters, f.Outputs)
	}
	if f.Names != nil && len(f.Names) != f.Outputs {
		return errForwardShape
	}
	maps.DeleteFunc(arrays, isEmpty)
	for name, values := range arrays {
		if !finite.All(values...) {
			return fmt.Errorf("%q is not finite", name)
		}
	}
	d.setKind(f.Kind)
	if err := json.Unmarshal([]byte(text), &packed{d.kind, &d.prior, &d.noise, &d.Train, &d.forecasts, &d.missing}); err != nil {
		return err
	}
	if err := d.checkUnpackedForecasts(); err != nil {
		return err
	}
	return errors.Join(d.kind.unpack(arrays), checkNames(f.Names), d.checkInputs(), d.prior.unpackFor(arrays, f.Parameters, d.heat()),
		d.noise.unpack(arrays, d.sensors().size), d.Train.Validate())
}
