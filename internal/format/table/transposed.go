package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxTransposed bounds the cells of a table with a row for each sensor, which is held as text.
const maxTransposed = 1 << 24

// findTransposed returns the column in which the wanted names stand, each before its values, and the first record of
// that table. The column is -1 if there is none.
func findTransposed(head []record, m *matcher) (column, first int) {
	var header []string
	if rows := withContent(head); len(rows) > 0 {
		header = rows[0].cells
	}
	if column = sensorColumn(header, head, m.has); column < 0 {
		return -1, 0
	}
	var names []string
	for i := range slices.Backward(head) {
		if rec := &head[i]; m.has(rec.cell(column)) && span(rec.cells) > column+1 {
			names, first = append(names, rec.cell(column)), i
		}
	}
	if 2*m.count(names) <= min(len(m.names), len(withContent(head))) {
		return -1, 0
	}
	width := len(head[first].cells)
	for ; first > 0; first-- {
		above := &head[first-1]
		if hasRowNames(above.cells, head[first:]) {
			above.cells = slices.Insert(above.cells, 0, "")
		}
		if above.comment || len(above.cells) != width || span(above.cells) <= column+1 {
			break
		}
	}
	return column, first
}

// openTransposed turns the columns of the whole table into records, and reads those as any others.
func (g *grid) openTransposed(head []record, column, first int) error {
	g.noteHeading(head, heading{at: first, cells: head[first].cells})
	g.pending = head[first:]
	turned := make([]record, len(head[first].cells)-column)
	if err := g.turn(turned, column); err != nil {
		return err
	}
	// The last row above the sensors that is not itself a series of readings names the cases.
	names := turned[0].cells
	for i := slices.IndexFunc(names, g.matcher.has) - 1; i >= 0 && named(names, slices.Concat(idNames, timeNames)...) < 0; i-- {
		if head[first+i].numbers == 0 || names[i] == "" || named(names[i:i+1], sensorNames...) == 0 {
			names[i] = "id"
		}
	}
	g.unit = g.unit[:strings.LastIndexByte(g.unit, ' ')+1] + "column"
	g.shown = nil
	g.read = func() (record, error) { return record{}, io.EOF }
	for c := range turned {
		turned[c].line = column + c + 1
		turned[c].tally()
	}
	cases := slices.DeleteFunc(turned[1:], func(rec record) bool {
		words := rec.numbers == 0 && rec.texts > 1 // such as units
		if words {
			g.warnAt(rec.line, "skipped, since it holds no numbers")
		}
		return words
	})
	turned = turned[:1+len(cases)]
	rows, err := g.plan(turned, heading{cells: turned[0].cells})
	if err == nil {
		g.transposed = true
		g.reader.notef("the sensors are its rows, so each column is read as a case")
		g.publish(rows)
	}
	return err
}

// turn appends cell c of each row to turned[c-column].
func (g *grid) turn(turned []record, column int) error {
	for cells := 0; cells < maxTransposed; cells += len(turned) {
		rec, err := g.record()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		isSensor, width := g.matcher.has(rec.cell(column)), column+len(turned)
		whole := span(rec.cells) <= width && (len(rec.cells) >= width || g.shown != nil) && !rec.torn
		switch {
		case isSensor && !whole:
			return g.errorAt(rec.line, fmt.Errorf("found %s, but the first row has %d", plural(len(rec.cells), "column"), width))
		case !isSensor && cells > 0 && (rec.comment || !whole || rec.isBlank()):
			if slices.ContainsFunc(rec.cells, isNumber) {
				g.warnAt(rec.line, "skipped, since it names no sensor")
			}
			continue
		}
		for c := range turned {
			cell := rec.cell(column + c)
			if !isSensor || c == 0 {
				if cell, err = g.text(&rec, column+c); err != nil {
					return err
				}
			}
			turned[c].cells = append(turned[c].cells, cell)
		}
	}
	return fault.Inputf("%s has a row for each sensor and over %d cells; save it with one case a row", g.reader.name, maxTransposed)
}
