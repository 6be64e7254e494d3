package results

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// Combine takes the rows as repeated measurements of one object and writes their one posterior, with the id
// "combined". A row that cannot be read is left out, with a call to warn.
func (f *Folder) Combine(ctx context.Context, engine Engine, readings *Readings, warn func(string)) error {
	var all []float64
	seen, err := scan(ctx, readings.next, len(f.layout.Columns()), func(r row) {
		if r.err == nil {
			all = append(all, r.y...)
		}
	})
	if err != nil {
		return err
	}
	if seen.bad > 0 {
		warn(fmt.Sprintf("%d of %d rows cannot be read and are left out; the first is %v", seen.bad, seen.rows, seen.first))
	}
	b := f.newBlock(1)
	b.rows[0] = row{id: "combined", y: columnMeans(all, len(f.layout.Columns()))}
	if err := engine.Combine(ctx, &b.answers[0], all); err != nil {
		return err
	}
	f.format(b)
	return f.write(b)
}

// columnMeans averages the values that are present, to show beside the fitted readings.
func columnMeans(rows []float64, width int) []float64 {
	means, counts := make([]float64, width), make([]float64, width)
	for row := range slices.Chunk(rows, width) {
		for j, v := range row {
			if !math.IsNaN(v) {
				means[j] += v
				counts[j]++
			}
		}
	}
	for j := range means {
		means[j] /= counts[j] // NaN for a sensor that is always missing
	}
	return means
}
