package graph

import (
	"fmt"
	"math/rand/v2"

	"github.com/euqvae/euqvae/internal/numeric/random"
)

// Training reports whether the graph is for training, as those of [Differentiate] are, and not for answering.
func (g *Graph) Training() bool { return g.differentiate }

// Dropout zeroes each entry with the given chance, and scales the rest to keep the mean. When answering, it does nothing.
func (g *Graph) Dropout(x *Node, chance float64) *Node {
	need(chance >= 0 && chance < 1, "Dropout: the chance must be at least 0 and below 1, not %g", chance)
	if !g.Training() || chance == 0 {
		return x
	}
	return g.Mul(x, g.Random(func(mask Array, rng *rand.Rand) {
		for i := range mask.Data {
			if mask.Data[i] = 0; rng.Float64() >= chance {
				mask.Data[i] = 1 / (1 - chance)
			}
		}
	}, commonShape("Dropout", x)...))
}

// Random returns a constant that fill draws anew for each run of a training graph. The draws depend only on the seed
// of the Weights and on the number of the run: see [Program.SetRun].
func (g *Graph) Random(fill Init, shape ...int) *Node {
	need(g.Training(), "Random: an answer must repeat, so draw only if g.Training()")
	values, purpose := Array{Shape: shape, Data: make([]float64, size(shape))}, fmt.Sprint("graph draw ", len(g.draws))
	seed := g.weights.seed
	g.draws = append(g.draws, func(run int) { fill(values, random.Stream(seed, purpose, run)) })
	return g.leaf(purpose, values.Data, shape)
}

// SetRun gives the next run its number, which chooses its random draws. Runs otherwise count up from 0.
func (p *Program) SetRun(number int) { p.number = number }
