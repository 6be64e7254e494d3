package main

import "github.com/mmcloughlin/avo/operand"

// maxSources is lanes.MaxSources.
const maxSources = 4

type elimination struct {
	format
	work, code    register
	column, first register // the column's offset among the pivots, and the index of its first entry
}

// eliminate follows a lanes.Elimination for some columns, from the given one and its first entry.
func eliminate(f format) string {
	name := function("eliminate"+f.name, "(entries, pivots, inverses, work, links, code, rows *byte, columns, column, entry int)")
	e := elimination{f, argument("work"), argument("code"), f.offset(argument("column")), argument("entry")}
	zero, one := f.zero(), f.one()
	repeat(argument("columns"), func() {
		links := argument("links")
		repeatAny(e.next(), func() {
			link, row := f.offset(e.next()), f.offset(e.next())
			for _, part := range f.parts(1) {
				target := at(e.work, row).Offset(part)
				f.store(f.add(target, f.load(at(links, link).Offset(part))), target)
			}
		})
		repeatAny(e.next(), e.anyUpdate)
		e.finishColumn(zero, one)
	})
	finish()
	return name
}

func (e elimination) next() register {
	defer advance(e.code, 4)
	return word(e.code, 0)
}

// rowsFrom returns a pointer to the row of the given entry.
func rowsFrom(entry register) register {
	rows := argument("rows")
	asm.LEAQ(memory{Base: rows, Index: entry, Scale: 4}, rows)
	return rows
}

func (e elimination) entry(index register) register {
	asm.ADDQ(argument("entries"), e.offset(index))
	return index
}

func (e elimination) anyUpdate() {
	done := newLabel("updated")
	for sources := 1; sources < maxSources; sources++ {
		more := newLabel("more")
		asm.CMPL(memory{Base: e.code}, operand.I32(sources))
		asm.JNE(more)
		e.update(sources)
		asm.JMP(done)
		place(more)
	}
	e.update(maxSources)
	place(done)
}

// update adds its sum to work last, so that one update hardly waits for the one before.
func (e elimination) update(sources int) {
	columns, scales := make([]register, sources), make([][]op, sources)
	for q := range sources {
		columns[q] = e.entry(word(e.code, 3+2*q))
		pivot := at(argument("pivots"), e.offset(word(e.code, 2+2*q)))
		for _, part := range e.parts(1) {
			scales[q] = append(scales[q], e.times(pivot.Offset(part), e.load(memory{Base: columns[q], Disp: part})))
		}
	}
	rows, count := rowsFrom(word(e.code, 3)), word(e.code, 1)
	advance(e.code, 8+8*sources)
	repeat(count, func() {
		advance(rows, 4)
		for _, column := range columns {
			advance(column, e.vector())
		}
		target := at(e.work, e.offset(word(rows, 0)))
		for i, part := range e.parts(1) {
			sum := e.times(memory{Base: columns[0], Disp: part}, scales[0][i])
			for q := 1; q < sources; q++ {
				e.addProduct(sum, memory{Base: columns[q], Disp: part}, scales[q][i])
			}
			e.store(e.add(target.Offset(part), sum), target.Offset(part))
		}
	})
}

func (e elimination) finishColumn(zero, one op) {
	count := e.next()
	eachRow := func(body func(i int, work memory), after func()) {
		rows := rowsFrom(e.first)
		repeatAny(copyOf(count), func() {
			work := at(e.work, e.offset(word(rows, 0)))
			for i, part := range e.parts(1) {
				body(i, work.Offset(part))
			}
			advance(rows, 4)
			after()
		})
	}
	var pivot, inverse []op
	for range e.parts(1) {
		pivot = append(pivot, e.zero())
	}
	eachRow(func(i int, work memory) { e.addTo(pivot[i], work) }, func() {})
	for i, part := range e.parts(1) {
		e.store(pivot[i], at(argument("pivots"), e.column).Offset(part))
		checked := e.max(zero, pivot[i])
		e.addProduct(checked, zero, pivot[i]) // 0·∞ is NaN
		inverse = append(inverse, e.divide(one, checked))
		e.store(inverse[i], at(argument("inverses"), e.column).Offset(part))
	}
	entry := e.entry(copyOf(e.first))
	eachRow(func(i int, work memory) {
		e.store(e.times(work, inverse[i]), memory{Base: entry, Disp: i * e.bytes})
		e.store(zero, work)
	}, func() { advance(entry, e.vector()) })
	asm.ADDQ(count, e.first)
	advance(e.column, e.vector())
}
