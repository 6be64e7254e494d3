// Command sbibm trains a model with the default settings for one of sbibm's random simulators, and writes its draws for
// each of the ten published observations. c2st.py then scores them against the reference.
//
//	go run ./internal/dev/sbibm -reference DIR -task two_moons -o draws
//	python3 internal/dev/sbibm/c2st.py --reference DIR --task two_moons draws
package main

import (
	"context"
	"encoding/binary"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/train"
)

const drawsEach, checkCases = 10000, 1000

// task has a uniform prior on ±reach for each of its parameters.
type task struct {
	parameters, outputs, simulations int
	reach                            float64
	simulate                         func(u []float64, rng *rand.Rand) []float64
}

var tasks = map[string]task{
	"two_moons": {2, 2, 10000, 1, func(u []float64, rng *rand.Rand) []float64 {
		sin, cos := math.Sincos(math.Pi * (rng.Float64() - 0.5))
		r := 0.1 + 0.01*rng.NormFloat64()
		return []float64{r*cos + 0.25 - math.Abs(u[0]+u[1])/math.Sqrt2, r*sin + (u[1]-u[0])/math.Sqrt2}
	}},
	"gaussian_mixture": {2, 2, 10000, 10, func(u []float64, rng *rand.Rand) []float64 {
		sd := []float64{1, 0.1}[rng.IntN(2)]
		return []float64{u[0] + sd*rng.NormFloat64(), u[1] + sd*rng.NormFloat64()}
	}},
	"slcp": {5, 8, 100000, 3, func(u []float64, rng *rand.Rand) (y []float64) {
		a, b := u[2]*u[2], u[3]*u[3]
		first := math.Sqrt(a*a + 1e-6)
		shared := math.Tanh(u[4]) * a * b / first
		for range 4 {
			e := rng.NormFloat64()
			y = append(y, u[0]+first*e, u[1]+shared*e+math.Sqrt(b*b+1e-6-shared*shared)*rng.NormFloat64())
		}
		return y
	}},
}

func (t task) table(n int, rng *rand.Rand) *train.Examples {
	e := &train.Examples{Parameters: make([]float64, n*t.parameters)}
	for u := range slices.Chunk(e.Parameters, t.parameters) {
		for i := range u {
			u[i] = t.reach * (2*rng.Float64() - 1)
		}
		e.Outputs = append(e.Outputs, t.simulate(u, rng)...)
	}
	return e
}

// model trains on a table of simulations, and prints the verdict of a check on new ones.
func (t task) model(ctx context.Context, s *train.Settings) (_ *infer.Model, _ bayes.Prior, err error) {
	p := &bayes.Problem{}
	if p.Prior, err = bayes.NewIndependentPrior(slices.Repeat([]bayes.Marginal{bayes.Uniform(-t.reach, t.reach)}, t.parameters)...); err != nil {
		return nil, nil, err
	}
	if p.Noise, err = bayes.NewSimulatedNoise(t.outputs); err != nil {
		return nil, nil, err
	}
	s.Simulations = t.table(t.simulations, random.Stream(s.Seed, "simulations", 0))
	m, err := train.Train(ctx, p, s)
	if err != nil {
		return nil, nil, err
	}
	unseen := t.table(checkCases, random.Stream(s.Seed, "cases", 0))
	cases, err := check.NewCases(ctx, p, &check.Settings{Parameters: unseen.Parameters, Outputs: unseen.Outputs, Workers: s.Workers})
	if err != nil {
		return nil, nil, err
	}
	r, err := cases.Judge(ctx, m)
	if err == nil {
		fmt.Printf("family %+v, %d steps, mean log density %.3f\n%s\n", m.Parts().Family, m.Info.Steps, r.LogDensity, r.Verdict)
	}
	return m, p.Prior, err
}

func run(name, reference, out string, s *train.Settings) error {
	t, ok := tasks[name]
	if !ok {
		return fmt.Errorf("the task is two_moons, gaussian_mixture or slcp, not %q", name)
	}
	readings, err := table.ReadAll(filepath.Join(reference, name, "y.csv"), table.Columns{})
	if err != nil {
		return err
	}
	m, prior, err := t.model(context.Background(), s)
	if err != nil {
		return err
	}
	draws := make([]float64, readings.Rows*drawsEach*t.parameters)
	for i := range readings.Rows {
		q, err := m.Distribution(prior, readings.Row(i))
		if err != nil {
			return err
		}
		q.Rand(draws[i*drawsEach*t.parameters:][:drawsEach*t.parameters], random.Stream(s.Seed, "draws", i))
	}
	raw, err := binary.Append(nil, binary.LittleEndian, draws)
	if err != nil {
		return err
	}
	return os.WriteFile(out, raw, 0o600)
}

func main() {
	var s train.Settings
	name, out := flag.String("task", "two_moons", "the simulator"), flag.String("o", "draws", "the file to write")
	reference := flag.String("reference", "", "the folder that holds sbibm's observations and samples, a folder for each task")
	flag.IntVar(&s.Train.Components, "components", 0, "Gaussians in the mixture; 0 lets training choose")
	flag.IntVar(&s.Workers, "workers", 0, "0 means all cores")
	flag.Uint64Var(&s.Seed, "seed", 0, "fixes the simulations and the training")
	flag.Parse()
	if err := run(*name, *reference, *out, &s); err != nil {
		log.Fatal(err)
	}
}
