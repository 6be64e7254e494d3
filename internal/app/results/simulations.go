package results

import (
	"context"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/format/tableout"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// SimulationFiles are the tables that simulate writes.
var SimulationFiles = [...]string{"parameters.csv", "clean.csv", "readings.csv"}

// Simulations gathers a pool's samples, which come in any order, and writes them as tables. It holds only their
// outputs: parameters, which may be whole fields, are drawn again as they are written.
type Simulations struct {
	problem *bayes.Problem
	inputs  int // the last of the problem's parameters, which a reading repeats
	seed    uint64
	given   *table.Table
	good    []bool
	clean   []float64
}

// NewSimulations makes room for n samples, which are the rows of given or, if that is nil, draws with the seed.
func NewSimulations(p *bayes.Problem, n int, seed uint64, given *table.Table) *Simulations {
	_, o := p.Dims()
	return &Simulations{problem: p.Joint(), inputs: len(p.Inputs), seed: seed, given: given, good: make([]bool, n), clean: make([]float64, n*o)}
}

// Visit is a pool.Visitor.
func (s *Simulations) Visit(index int, _, _, clean []float64) {
	s.good[index] = true
	copy(s.clean[index*len(clean):], clean)
}

// Write writes the good samples to the three tables in dir, together.
func (s *Simulations) Write(ctx context.Context, dir string, workers int) error {
	var group atomicfile.Group
	defer group.Abort()
	parameters, sensors := s.problem.Names()
	parameters = s.problem.Fixed.Among(parameters)
	var files [len(SimulationFiles)]*atomicfile.File
	for i, columns := range [][]string{parameters, sensors, slices.Concat(sensors, parameters[len(parameters)-s.inputs:])} {
		var err error
		files[i], err = tableout.NewCSV(filepath.Join(dir, SimulationFiles[i]), append([]string{"id"}, columns...))
		if err != nil {
			return err
		}
		group.Add(files[i])
	}
	rows := max(1, blockBytes/(24*(len(parameters)+2*len(sensors))))
	texts := make([][len(files)][]byte, 2*parallel.Workers(workers))
	for first := 0; first < len(s.good); first += rows * len(texts) {
		if err := parallel.For(ctx, workers, len(texts), func(_, i int) error {
			lo := first + i*rows
			s.format(&texts[i], lo, min(lo+rows, len(s.good)))
			return nil
		}); err != nil {
			return err
		}
		for _, text := range texts {
			for i, file := range files {
				if _, err := file.Write(text[i]); err != nil {
					return err
				}
			}
		}
	}
	return group.CommitIn(dir)
}

func (s *Simulations) format(text *[len(SimulationFiles)][]byte, lo, hi int) {
	d, o := s.problem.Dims()
	z, u, noisy := make([]float64, d), make([]float64, d), make([]float64, o)
	for i := range text {
		text[i] = text[i][:0]
	}
	for index := lo; index < hi; index++ {
		if !s.good[index] {
			continue
		}
		id, clean := strconv.Itoa(index+1), s.clean[index*o:][:o]
		if s.given != nil {
			id, u = s.given.IDs[index], s.given.Row(index)
		} else {
			pool.Draw(z, s.seed, index)
			s.problem.Parameters(u, z)
		}
		s.problem.Noise.Perturb(noisy, clean, random.Stream(s.seed, "simulated reading", index))
		for i, values := range [][]float64{s.problem.Fixed.Insert(u, d), clean, append(noisy, u[d-s.inputs:]...)} {
			text[i] = append(tableout.AppendNumbers(tableout.AppendText(text[i], id), values), '\n')
		}
	}
}
