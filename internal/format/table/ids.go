package table

import (
	"regexp"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/format/tableout"
)

var (
	datePattern  = regexp.MustCompile(`^\d{1,4}[-/. ](\d{1,2}|\pL{3,9})[-/. ]\d{1,4}$`)
	clockPattern = regexp.MustCompile(`(?i)^\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z)?$`)
)

// plainName is a column's name without its case and unit.
func plainName(cell string) string { return withoutUnit(fold(cell)) }

// named returns the column with the first of the names that the header has, or -1.
func named(header []string, names ...string) int {
	for _, name := range names {
		if c := slices.IndexFunc(header, func(cell string) bool { return plainName(cell) == name }); c >= 0 {
			return c
		}
	}
	return -1
}

// dateAndClock returns the columns of a date and of a time of day, by name or by their look, or nil unless both exist.
func (l *layout) dateAndClock(rows []record) []int {
	pair := []int{named(l.header, "date"), named(l.header, "time", "clock")}
	for k, pattern := range []*regexp.Regexp{datePattern, clockPattern} {
		if pair[k] < 0 && len(rows) > 0 {
			pair[k] = slices.IndexFunc(rows[0].cells, pattern.MatchString)
		}
		if pair[k] < 0 || slices.Contains(l.columns, pair[k]) {
			return nil
		}
	}
	if pair[0] == pair[1] {
		return nil
	}
	return pair
}

// chooseIDs sets the columns whose cells, joined, make a row's id. A date and a time always go together. A label that
// repeats gets those of the others that tell its rows apart, unless it is the user's own id.
func (l *layout) chooseIDs(rows []record, others []int) {
	if l.label < 0 {
		return
	}
	l.ids = []int{l.label}
	if l.label == named(l.header, "id") {
		return
	}
	pair := l.dateAndClock(rows)
	with := func(ids []int, c int) []int {
		if slices.Contains(pair, c) {
			return slices.Concat(ids, pair)
		}
		return append(slices.Clone(ids), c)
	}
	l.ids = with(nil, l.label)
	for _, c := range others {
		if wider := with(l.ids, c); !slices.Contains(l.columns, c) && distinct(rows, wider) > distinct(rows, l.ids) {
			l.ids = wider
		}
	}
}

// distinct counts the different rows, going by some columns.
func distinct(rows []record, columns []int) int {
	seen := map[string]bool{}
	for i := range rows {
		key := ""
		for _, c := range columns {
			key += rows[i].cell(c) + "\x00"
		}
		seen[key] = true
	}
	return len(seen)
}

func (g *grid) id(rec *record) (id string, err error) {
	for k, c := range g.ids {
		cell, err := g.text(rec, c)
		if err != nil {
			return "", err
		}
		if k == 0 {
			id = strings.Clone(cell) // a substring would keep its whole line in memory
		} else if cell != "" {
			id += " " + cell
		}
	}
	return id, nil
}

// text returns a cell as its reader would see it.
func (g *grid) text(rec *record, c int) (string, error) {
	switch cell := rec.cell(c); {
	case cell == uncalculated:
		return g.place(rec.line), nil
	case g.shown != nil && isNumber(cell):
		return g.shown(rec.line, c, cell)
	default:
		return tableout.Unguard(cell), nil
	}
}
