package problem

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// packed is the text of the stand-alone copy.
type packed struct {
	Forward *forwardSpec `json:"forward"`
	Prior   *priorSpec   `json:"prior"`
	Noise   *noiseSpec   `json:"noise"`
	Train   *Train       `json:"train"`
}

func (d *Definition) arrays() map[string]*[]float64 {
	return map[string]*[]float64{
		"forward.sensors": &d.forward.sensors, "forward.wells": &d.forward.wells,
		"forward.matrix": &d.forward.matrix, "forward.offset": &d.forward.offset,
		"prior.mean": &d.prior.mean, "prior.sd": &d.prior.sd, "prior.cov": &d.prior.cov,
		"prior.points": &d.prior.points,
		"noise.mean":   &d.noise.mean, "noise.sd": &d.noise.sd, "noise.cov": &d.noise.cov,
	}
}

// Pack returns the stand-alone copy that a model file keeps: JSON text, and arrays that the caller must not change. It
// holds no command, address, headers, tables of simulations or readings, and of a path only the last element.
func (d *Definition) Pack() (text string, arrays map[string][]float64) {
	arrays = map[string][]float64{}
	for name, values := range d.arrays() {
		if len(*values) > 0 {
			arrays[name] = *values
		}
	}
	if d.forward.mesh != nil {
		packMesh(arrays, d.forward.mesh)
	}
	train := d.Train
	if train.Validate() != nil {
		train = Train{} // a caller's change, such as NaN, that could not be read back
	}
	for _, path := range []*string{&train.Pool, &train.Readings} {
		if *path != "" {
			*path = filepath.Base(*path)
		}
	}
	encoded, _ := json.Marshal(packed{&d.forward, &d.prior, &d.noise, &train}) // plain data, and finite
	return string(encoded), arrays
}

// Unpack reverses Pack. It keeps the arrays, and trusts neither argument.
func Unpack(text string, arrays map[string][]float64) (*Definition, error) {
	d := newDefinition()
	if err := d.unpack(text, arrays); err != nil {
		return nil, fault.Inputf("the stored problem is damaged: %w", err)
	}
	return d, nil
}

func (d *Definition) unpack(text string, arrays map[string][]float64) (err error) {
	if err := json.Unmarshal([]byte(text), &packed{&d.forward, &d.prior, &d.noise, &d.Train}); err != nil {
		return err
	}
	for name, values := range arrays {
		if slices.ContainsFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
			return fmt.Errorf("%q is not finite", name)
		}
	}
	for name, field := range d.arrays() {
		if len(arrays[name]) > 0 {
			*field = arrays[name]
		}
	}
	if d.Kind() == "heat" {
		if d.forward.mesh, err = unpackMesh(arrays); err != nil {
			return err
		}
	}
	if err := d.forward.checkShapes(); err != nil {
		return err
	}
	return errors.Join(d.prior.checkShapes(&d.forward), d.noise.checkShapes(d.forward.Outputs), d.Train.Validate())
}

// The checks below see that building cannot panic, or allocate out of proportion to the file. The values themselves
// are checked as the problem is built.

func (f *forwardSpec) checkShapes() error {
	D, O := f.Parameters, f.Outputs
	if _, ok := forwardKeys[f.Kind]; !ok {
		return fmt.Errorf("unknown kind of forward model %.60q", f.Kind)
	}
	if D < 1 || D > maxParameters || O < 1 || O > maxOutputs {
		return fmt.Errorf("it has %d parameters and %d outputs", D, O)
	}
	fits := f.sensors == nil
	switch f.Kind {
	case "heat":
		fits = len(f.mesh.Nodes) == D && len(f.sensors) == 2*O && len(f.wells)%3 == 0
		for _, c := range f.Boundary {
			fits = fits && slices.Contains([]string{"flux", "robin", "value"}, c.Kind)
		}
	case "affine":
		fits = fits && len(f.matrix) == O*D && len(f.offset) == O
	}
	if !fits || f.Names != nil && len(f.Names) != O {
		return errors.New("the parts of the forward model do not fit each other")
	}
	return checkNames(f.Names)
}

func (p *priorSpec) checkShapes(f *forwardSpec) error {
	D := f.Parameters
	fits := len(p.mean) == D
	switch p.Kind {
	case "bilaplacian":
		fits = fits && f.mesh != nil
	case "gaussian":
		fits = fits && sdOrCov(p.sd, p.cov, D)
	case "kernel":
		fits = fits && D <= maxPoints && len(p.points) > 0 && len(p.points)%D == 0
	case "independent":
		fits = len(p.Marginals) == D &&
			!slices.ContainsFunc(p.Marginals, func(m marginal) bool { return distributions[m.Kind] == nil })
	default:
		return fmt.Errorf("unknown kind of prior %.60q", p.Kind)
	}
	if !fits || p.Names != nil && len(p.Names) != D {
		return errors.New("the prior does not fit the forward model")
	}
	return checkNames(p.Names)
}

func (n *noiseSpec) checkShapes(outputs int) error {
	if len(n.mean) != outputs || !sdOrCov(n.sd, n.cov, outputs) {
		return errors.New("the noise does not fit the forward model")
	}
	return nil
}

func sdOrCov(sd, cov []float64, n int) bool {
	return cov == nil && len(sd) == n || sd == nil && len(cov) == n*n
}
