package main

import (
	"context"
	"errors"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/numeric/matrix"
	"github.com/euqvae/euqvae/internal/numeric/simd"
)

const (
	cells, zones, perSide = 32, 8, 13 // along a side of the square; perSide counts sensors
	source                = 10.0
	parameters, sensors   = zones * zones, perSide * perSide

	unknowns = (cells - 1) * (cells - 1)
	band     = cells // the furthest that a node's neighbour is in the numbering
	// A row of the factor starts at its diagonal, and has as many zeros again after its band. The rows above one then
	// line up as a dense matrix, whose stride is one less.
	width = 2*band + 2
)

// element is six times the stiffness of a bilinear square, for its corners in the order x fastest.
var element = [4][4]float64{{4, -1, -1, -2}, {-1, 4, -2, -1}, {-1, -2, 4, -1}, {-2, -1, -1, 4}}

// corners returns the unknowns at the corners of a cell. Those on the boundary share one more, whose value is 0.
func corners(x, y int) (at [4]int) {
	for k := range at {
		if i, j := x+k%2, y+k/2; i%cells == 0 || j%cells == 0 {
			at[k] = unknowns
		} else {
			at[k] = (j-1)*(cells-1) + i - 1
		}
	}
	return at
}

type cell struct {
	at   [4]int
	zone int
}

type sensor struct {
	at      [4]int
	weights [4]float64
}

// model is −div(θ grad y) = 10 on the unit square, with θ constant on each zone and y = 0 on the boundary.
type model struct {
	cells   []cell
	sensors []sensor
	solved  sync.Pool // of *solution, so that an adjoint product finds the factor of the evaluation before it
}

func newModel() *model {
	m := new(model)
	for k := range cells * cells {
		x, y := k%cells, k/cells
		m.cells = append(m.cells, cell{corners(x, y), x*zones/cells + y*zones/cells*zones})
	}
	for k := range sensors {
		x, y := float64(k/perSide+1)*cells/(perSide+1), float64(k%perSide+1)*cells/(perSide+1)
		a, b := x-float64(int(x)), y-float64(int(y))
		m.sensors = append(m.sensors, sensor{corners(int(x), int(y)), [4]float64{(1 - a) * (1 - b), a * (1 - b), (1 - a) * b, a * b}})
	}
	m.solved.New = func() any {
		return &solution{factor: make([]float64, (band+unknowns)*width), y: make([]float64, unknowns+band+1)}
	}
	return m
}

// solution holds Uᵀ·D⁻¹·U, where D is the diagonal of U, after band rows of zeros.
type solution struct {
	theta, factor, y []float64
	inverse          [band + unknowns]float64 // of D
}

func (s *solution) row(i int) []float64 { return s.factor[(band+i)*width:][:band+1] }

func (m *model) solve(theta []float64) (*solution, error) {
	s := m.solved.Get().(*solution)
	if slices.Equal(s.theta, theta) {
		return s, nil
	}
	s.theta = s.theta[:0]
	clear(s.factor)
	for _, c := range m.cells {
		for a, i := range c.at {
			for b := a; b < 4 && i < unknowns; b++ {
				if j := c.at[b]; j < unknowns {
					s.factor[(band+i)*width+j-i] += theta[c.zone] / 6 * element[a][b]
				}
			}
		}
	}
	var multipliers [band]float64
	for i := range unknowns {
		above := s.factor[i*width+band:]
		for k := range multipliers {
			multipliers[k] = above[k*(width-1)] * s.inverse[i+k]
		}
		matrix.Row(s.row(i)[:band]).AddMul(-1, matrix.Row(multipliers[:]), matrix.New(above, band, width-1).Block(0, band, 0, band))
		if s.inverse[band+i] = 1 / s.row(i)[0]; !(s.inverse[band+i] > 0) {
			return nil, errors.New("the stiffness is not positive definite")
		}
	}
	for i := range unknowns {
		s.y[i] = source / (cells * cells)
	}
	s.divide(s.y)
	s.theta = append(s.theta, theta...)
	return s, nil
}

// divide solves the system in place.
func (s *solution) divide(v []float64) {
	for i := range unknowns {
		simd.Axpy(-v[i]*s.inverse[band+i], s.row(i)[1:], v[i+1:][:band])
	}
	clear(v[unknowns:])
	for i := unknowns - 1; i >= 0; i-- {
		v[i] = (v[i] - simd.Dot(s.row(i)[1:], v[i+1:][:band])) * s.inverse[band+i]
	}
}

func (m *model) Dims() (int, int) { return parameters, sensors }

func (m *model) Eval(_ context.Context, dst, theta []float64) error {
	s, err := m.solve(theta)
	if err != nil {
		return err
	}
	defer m.solved.Put(s)
	m.read(dst, s.y)
	return nil
}

func (m *model) read(dst, y []float64) {
	for k, sensor := range m.sensors {
		dst[k] = 0
		for a, i := range sensor.at {
			dst[k] += sensor.weights[a] * y[i]
		}
	}
}

// force returns the cell's stiffness, for θ = 1, times y at its corners.
func (c *cell) force(y []float64) [4]float64 {
	a, b, d, e := y[c.at[0]]/6, y[c.at[1]]/6, y[c.at[2]]/6, y[c.at[3]]/6
	return [4]float64{4*a - b - d - 2*e, 4*b - a - e - 2*d, 4*d - a - e - 2*b, 4*e - b - d - 2*a}
}

func (m *model) Adjoint(_ context.Context, dst, theta, weights []float64) error {
	s, err := m.solve(theta)
	if err != nil {
		return err
	}
	defer m.solved.Put(s)
	adjoint := make([]float64, len(s.y))
	for k, sensor := range m.sensors {
		for a, i := range sensor.at {
			adjoint[i] += weights[k] * sensor.weights[a]
		}
	}
	s.divide(adjoint)
	clear(dst)
	for _, c := range m.cells {
		for a, force := range c.force(s.y) {
			dst[c.zone] -= adjoint[c.at[a]] * force
		}
	}
	return nil
}

func (m *model) Jacobian(_ context.Context, dst, jac, theta []float64) error {
	s, err := m.solve(theta)
	if err != nil {
		return err
	}
	defer m.solved.Put(s)
	m.read(dst, s.y)
	n := len(s.y)
	changes, columns := make([]float64, parameters*n), make([]float64, parameters*sensors)
	for _, c := range m.cells {
		for a, force := range c.force(s.y) {
			changes[c.zone*n+c.at[a]] += force
		}
	}
	for zone := range parameters {
		s.divide(changes[zone*n:][:n])
		m.read(columns[zone*sensors:], changes[zone*n:])
	}
	floats.Scale(-1, columns)
	simd.Transpose(jac, columns, parameters, sensors)
	return nil
}
