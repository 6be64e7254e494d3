package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/format/tableout"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// openGrid works out a grid's layout from its first records, and makes it the reader's source of rows.
func (r *Reader) openGrid(g *grid, head []record) error {
	g.reader, g.matcher, g.noted = r, newMatcher(r.want.Names), map[string]bool{}
	if len(head) == 0 {
		return fault.Inputf("%s is empty", r.name)
	}
	for i := range head {
		if len(head[i].cells) > maxColumns {
			return g.errorAt(head[i].line, errors.New(g.countReason(&head[i])))
		}
	}
	h := findHeading(head, g.matcher)
	g.noteHeading(head, h)
	g.pending = g.dropUnits(h.body(head), h)
	rows := withContent(g.pending)
	if h.cells == nil && len(rows) == 0 {
		return fault.Inputf("%s has no rows of numbers", r.name)
	}
	if err := g.layOut(h, rows); err != nil {
		if h.cells == nil {
			return g.errorAt(rows[0].line, err)
		}
		return g.errorAt(head[h.at].line, err)
	}
	rows = slices.DeleteFunc(slices.Clone(g.pending), func(rec record) bool {
		return rec.isBlank() || rec.comment && !g.isMarkedID(&rec) || slices.Equal(rec.cells, g.header)
	})
	if len(rows) == 0 {
		return fault.Inputf("%s has a header but no rows of numbers", r.name)
	}
	if !slices.ContainsFunc(rows, func(rec record) bool { return g.holds(&rec) }) {
		return g.errorAt(rows[0].line, errors.New(g.countReason(&rows[0])))
	}
	if err := g.findMark(rows); err != nil {
		return err
	}
	g.publish(rows)
	return nil
}

func withContent(records []record) []record {
	return slices.DeleteFunc(slices.Clone(records), func(rec record) bool { return rec.comment || rec.isBlank() })
}

func (g *grid) layOut(h heading, rows []record) (err error) {
	want := g.reader.want
	if h.cells == nil || h.numbered {
		g.layout, err = layoutByPosition(rows, len(want.Names), h.numbered && h.cells[0] == "")
		if h.numbered && want.Label != "" {
			g.label = -1
		}
	} else {
		g.layout, err = layoutByName(h.cells, rows, want, g.matcher)
	}
	if g.shown != nil {
		g.least = 0 // a sheet does not store the empty cells at the end of a row
	}
	return err
}

// findMark settles the decimal mark. Commas that nothing in the first rows explains would spoil every row alike, so
// they are an error in the file.
func (g *grid) findMark(rows []record) error {
	if g.mark = findDecimalMark(rows, g.columns, g.semicolons); g.mark != 0 {
		return nil
	}
	for i := range rows {
		for _, c := range g.columns {
			cell := rows[i].cell(c)
			if _, err := g.mark.parse(cell); errors.Is(err, errComma) {
				return g.errorAt(rows[i].line, fmt.Errorf("%s: %s %w", g.describe(c), quote(cell), err))
			}
		}
	}
	return nil
}

func (g *grid) noteHeading(head []record, h heading) {
	titles := withContent(head[:h.at])
	if len(titles) > 0 {
		g.reader.notef("skipped %s above the table, from %s", plural(len(titles), "title row"), g.place(titles[0].line))
	}
	if h.numbered {
		g.reader.notef("%s (0, 1, 2, ...) is read as a header from pandas, and the columns go by position",
			g.place(head[h.at].line))
	} else if h.cells == nil && mayBePandasHeader(head[h.at:]) {
		g.reader.doubtf("%s is read as a row, but may be the header that pandas gives an array; "+
			"if so, remove it or name the columns", g.place(head[h.at].line))
	}
}

// dropUnits removes a row of units, all in brackets, from under the header.
func (g *grid) dropUnits(body []record, h heading) []record {
	notUnit := func(cell string) bool {
		inside := strings.Trim(cell, "()[]")
		return cell != "" && (len(inside) != len(cell)-2 || isNumber(inside))
	}
	if h.cells == nil || len(body) == 0 || body[0].texts == 0 || slices.ContainsFunc(body[0].cells, notUnit) {
		return body
	}
	g.reader.notef("skipped the units in %s; values are not converted", g.place(body[0].line))
	return body[1:]
}

// publish tells the reader what the rows will hold.
func (g *grid) publish(rows []record) {
	r := g.reader
	r.next, r.cols, r.names, r.labelled = g.next, len(g.columns), r.want.Names, g.label >= 0
	if g.header == nil {
		return
	}
	if r.labelled {
		r.label = tableout.Unguard(g.header[g.label])
	}
	if r.names == nil {
		for _, c := range g.columns {
			r.names = append(r.names, tableout.Unguard(g.header[c]))
		}
	}
	if ignored := g.ignored(rows); ignored != nil {
		r.notef("ignored %s: %s", plural(len(ignored), "extra column"), quoteList(ignored))
	}
}
