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
	g.reader, g.noted = r, map[string]bool{}
	g.setWant(r.want)
	if len(head) == 0 {
		return fault.Inputf("%s is empty", r.name)
	}
	for i := range head {
		if len(head[i].cells) > maxColumns {
			return g.errorAt(head[i].line, errors.New(g.countReason(&head[i])))
		}
	}
	h := findHeading(head, g.matcher)
	if names := r.want.Names; names != nil && (g.matcher.count(h.cells) < len(names) || head[h.at].numbers > 0) {
		if log := findLog(head, names); log != nil {
			return log.open(g, head)
		}
		if column, first := findTransposed(head, g.matcher); column >= 0 {
			return g.openTransposed(head, column, first)
		}
	}
	rows, err := g.plan(head, h)
	if err == nil {
		g.publish(rows)
	}
	return err
}

func (g *grid) setWant(want Columns) { g.want, g.matcher = want, newMatcher(want.Names) }

// plan settles the layout and the decimal mark, and returns the first rows.
func (g *grid) plan(head []record, h heading) ([]record, error) {
	g.noteHeading(head, h)
	g.pending = g.dropUnits(h.body(head), h)
	rows := withContent(g.pending)
	if h.cells == nil && len(rows) == 0 {
		return nil, fault.Inputf("%s has no rows of numbers", g.reader.name)
	}
	if err := g.layOut(h, rows); err != nil {
		if h.cells == nil {
			return nil, g.errorAt(rows[0].line, err)
		}
		return nil, g.errorAt(head[h.at].line, err)
	}
	rows = slices.DeleteFunc(slices.Clone(g.pending), func(rec record) bool {
		return rec.isBlank() || rec.torn || rec.comment && !g.isMarkedID(&rec) || slices.Equal(rec.cells, g.header)
	})
	if len(rows) == 0 {
		return nil, fault.Inputf("%s has a header but no rows of numbers", g.reader.name)
	}
	if !slices.ContainsFunc(rows, func(rec record) bool { return g.holds(&rec) }) {
		return nil, g.errorAt(rows[0].line, errors.New(g.countReason(&rows[0])))
	}
	return rows, g.findMark(rows)
}

func withContent(records []record) []record {
	return slices.DeleteFunc(slices.Clone(records), func(rec record) bool { return rec.comment || rec.torn || rec.isBlank() })
}

func (g *grid) layOut(h heading, rows []record) (err error) {
	want := g.want
	if h.cells == nil || h.numbered {
		g.layout, err = layoutByPosition(rows, len(want.Names), h.numbered && h.cells[0] == "")
		if h.numbered && want.Label != "" {
			g.label, g.ids = -1, nil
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
				if g.mark = findDecimalMark(rows, g.everyColumn(), false); g.mark == ',' { // as in a time of 0,5
					return nil
				}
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
	for i := range head[:h.at] {
		rec := &head[i]
		if rec.numbers > max(len(g.want.Names)-1, 1) || rec.numbers > 0 && rec.texts == 0 {
			g.warnAt(rec.line, "skipped above the table, though it has the numbers of a row")
			if rec.startsWithText() && !rec.comment {
				g.preamble = append(g.preamble, rec.cell(0))
			}
		}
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
	r.next, r.cols, r.names, r.labelled = g.next, len(g.columns), g.want.Names, g.label >= 0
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
