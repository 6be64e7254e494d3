package lanes

import "context"

// MaxSources is the most columns that one update can apply at once.
const MaxSources = 4

// Elimination is the plan of a left-looking factorisation of a network's matrix; see package sparse. Row Columns is
// the ground. A factor is laid out as the entries, the pivots, their inverses, and a 1.
type Elimination struct {
	Columns int
	Links   int      // rows that the array of conductances must have
	Rows    []uint32 // the row of each entry below the diagonal, column by column
	// Code has, for each column j: a number of links, then the index and row of each; a number of updates; the updates;
	// and the column's number of entries. An update is a number of earlier columns whose rows below j are the same, the
	// number of those rows (at least 1), and then each column's index and its entry in row j.
	Code []uint32
	// Pauses part a long factorisation, since assembly can be neither cancelled nor stopped for the collector.
	Pauses []Pause
}

// Pause is the start of a column: its number, and where its entries and its code begin.
type Pause struct{ Column, Entry, Code int }

// Pivot returns where a factor holds the pivot of column j.
func (e *Elimination) Pivot(j int) int { return len(e.Rows) + j }

// Inverse returns where a factor holds the inverse of that pivot.
func (e *Elimination) Inverse(j int) int { return len(e.Rows) + e.Columns + j }

// One returns where a factor holds 1, which is its last row.
func (e *Elimination) One() int { return len(e.Rows) + 2*e.Columns }

// Eliminate fills factor from the conductances of the links. work has Columns+1 rows of zeros, and is left so. A pivot
// that is not positive and finite gets an inverse that is not finite, which spreads to that lane's solutions. It
// fails only if ctx is done at a pause.
func Eliminate[T Float](ctx context.Context, factor Array[T], e *Elimination, links, work Array[T]) error {
	w := factor.Stride
	factor.need(e.One()+1, w)
	links.need(e.Links, w)
	work.need(e.Columns+1, w)
	factor.Fill(e.One(), 1)
	var from Pause
	for _, pause := range e.Pauses {
		eliminate(factor, e, links, work, from, pause.Column)
		if from = pause; ctx.Err() != nil {
			return ctx.Err()
		}
	}
	eliminate(factor, e, links, work, from, e.Columns)
	return nil
}

func eliminate[T Float](factor Array[T], e *Elimination, links, work Array[T], from Pause, end int) {
	w, code, first := factor.Stride, e.Code[from.Code:], from.Entry
	pivots, inverses := factor.Data[e.Pivot(0)*w:], factor.Data[e.Inverse(0)*w:]
	if k := assemblyForOne[T](w); k != nil && end > from.Column {
		k.eliminate(address(factor.Data), address(pivots), address(inverses), address(work.Data), address(links.Data),
			address(code), address(e.Rows), end-from.Column, from.Column, first)
		return
	}
	for j := from.Column; j < end; j++ {
		code = addLinks(work, code, links)
		updates := code[0]
		code = code[1:]
		for range updates {
			code = addUpdate(work, code, e.Rows, factor.Data, pivots)
		}
		rows := e.Rows[first:][:code[0]]
		finishColumn(factor.Data[first*w:], pivots[j*w:][:w], inverses[j*w:][:w], work, rows)
		code, first = code[1:], first+len(rows)
	}
}

func addLinks[T Float](work Array[T], code []uint32, links Array[T]) (rest []uint32) {
	end := 1 + 2*int(code[0])
	for t := 1; t < end; t += 2 {
		row := work.Row(int(code[t+1]))
		for l, g := range links.Row(int(code[t])) {
			row[l] += g
		}
	}
	return code[end:]
}

// addUpdate adds Σ l_ik·d_k·l_jk over the update's columns k, for each row i below j.
func addUpdate[T Float](work Array[T], code, allRows []uint32, entries, pivots []T) (rest []uint32) {
	w, sources := work.Stride, int(code[0])
	rows := allRows[code[3]+1:][:code[1]]
	for l := range w {
		var at [MaxSources]int
		var t [MaxSources]T
		for q := range sources {
			at[q] = int(code[3+2*q])*w + l
			t[q] = entries[at[q]] * pivots[int(code[2+2*q])*w+l]
		}
		p := 0
		for _, i := range rows {
			p += w
			sum := entries[at[0]+p] * t[0]
			for q := 1; q < sources; q++ {
				sum += entries[at[q]+p] * t[q]
			}
			work.Data[int(i)*w+l] += sum
		}
	}
	return code[2+2*sources:]
}

func finishColumn[T Float](entries, pivot, inverse []T, work Array[T], rows []uint32) {
	w := work.Stride
	for l := range w {
		var d T
		for _, i := range rows {
			d += work.Data[int(i)*w+l]
		}
		scale := 1 / max(d+0*d, 0) // 0·∞ is NaN
		pivot[l], inverse[l] = d, scale
		for p, i := range rows {
			entries[p*w+l] = work.Data[int(i)*w+l] * scale
			work.Data[int(i)*w+l] = 0
		}
	}
}
