package train

import (
	"math/rand/v2"

	"github.com/euqvae/euqvae/graph"
)

// The columns of a table, and the graph inputs that they fill.
const (
	inFeatures = "features"
	inReadings = "readings"
	inTruth    = "truth"
	inDraw     = "draw"
	inTarget   = "target"
	inJacobian = "jacobian"
	inMetric   = "metric"
	// knownInputs fills no input either, since the features hold them.
	knownInputs = "known inputs"
	// modeCost fills no input. It is |w − G(c̄)|² + |c̄|² at the point of linearisation, which the MAP point minimises.
	modeCost = "mode cost"
)

// chunk is the number of rows in a task. It is fixed, so that no result depends on the number of workers.
const chunk = 32

// table holds samples, column by column.
type table struct {
	n       int
	columns map[string][]float64
	failed  []bool
}

func newTable(n int, widths map[string]int) *table {
	t := &table{n: n, columns: map[string][]float64{}, failed: make([]bool, n)}
	for name, width := range widths {
		t.columns[name] = make([]float64, n*width)
	}
	return t
}

// rows returns part of a column, which is empty if the table lacks the column.
func (t *table) rows(name string, lo, hi int) []float64 {
	column := t.columns[name]
	width := len(column) / t.n
	return column[lo*width : hi*width]
}

// usable returns the rows that have not failed.
func (t *table) usable() []int {
	rows := make([]int, 0, t.n)
	for i, failed := range t.failed {
		if !failed {
			rows = append(rows, i)
		}
	}
	return rows
}

// load fills a program's inputs with the given rows. If they are too few, it repeats them.
func (t *table) load(p *graph.Program, rows []int) {
	for name, column := range t.columns {
		input, width := p.Input(name), len(column)/t.n
		for i := 0; i*width < len(input); i++ {
			copy(input[i*width:], column[rows[i%len(rows)]*width:][:width])
		}
	}
}

// shuffled returns n of the rows, going through them all in a fresh order as often as that takes.
func shuffled(rows []int, n int, rng *rand.Rand) []int {
	order := make([]int, 0, n+len(rows))
	for len(order) < n {
		rng.Shuffle(len(rows), func(a, b int) { rows[a], rows[b] = rows[b], rows[a] })
		order = append(order, rows...)
	}
	return order[:n]
}
