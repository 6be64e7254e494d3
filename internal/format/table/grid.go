package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// grid turns records, from text or a sheet, into rows of numbers.
type grid struct {
	unit               string // what a record is called in messages
	read               func() (record, error)
	shown              func(line, column int, stored string) (string, error) // a cell as a sheet displays it; nil for text
	semicolons, spaces bool                                                  // part the cells

	reader  *Reader
	want    Columns // the reader's, or the columns of values in a log
	matcher *matcher
	layout
	mark     decimalMark
	pending  []record // rows of the head that are not yet returned
	current  record   // the last that next returned
	preamble []string // the first words of the lines of numbers above the header
	started  bool
	blank    int // the first blank row since the last row returned
	gapNoted bool
	lastLine int
	noted    map[string]bool
}

var totalWords = []string{"total", "totals", "grand total", "sum", "average"}

func (g *grid) next(dst []float64) (string, error) {
	for {
		rec, err := g.record()
		if err != nil {
			return "", err
		}
		if g.skips(&rec) {
			continue
		}
		reason := g.parse(dst, &rec)
		if reason != "" && g.isHeader(&rec) {
			if slices.Equal(rec.cells, g.header) {
				continue
			}
			return "", g.errorAt(rec.line, errors.New("a second header, unlike the start of the file; "+
				"put each table in a file of its own"))
		}
		if reason != "" && !g.started && g.header != nil && mayBeUnits(rec.cells) {
			reason += "; if this row holds units, remove it or put each unit in brackets"
		}
		g.noteGap(&rec)
		g.current = rec
		id, err := g.id(&rec)
		if slices.ContainsFunc(totalWords, func(w string) bool { return strings.EqualFold(w, id) }) {
			g.noteOnce("%s looks like a spreadsheet's total, and is read as a row like any other", rec.line)
		}
		if err == nil && reason != "" {
			err = &RowError{Path: g.reader.name, Place: g.place(rec.line), Reason: reason}
		}
		return id, err
	}
}

func (g *grid) record() (record, error) {
	if len(g.pending) == 0 {
		return g.read()
	}
	rec := g.pending[0]
	g.pending = g.pending[1:]
	return rec, nil
}

// skips reports whether a record is no row. One that may hold a reading gets a warning.
func (g *grid) skips(rec *record) bool {
	switch {
	case rec.torn: // and warned of. Only an id shows that the row's start is there.
		return g.label != 0 || rec.cell(0) == "" || !g.holds(rec)
	case rec.comment && g.isMarkedID(rec):
		g.warnAt(rec.line, "read as a row whose id starts with a comment mark; delete the line to leave it out")
		return false
	case rec.comment:
		if g.hidesRow(rec) {
			g.warnAt(rec.line, "skipped as a comment, though it has the numbers of a row")
		}
	case g.preamble != nil && slices.Contains(g.preamble, rec.cell(0)):
		g.warnAt(rec.line, "skipped, since it starts as a line above the header does")
	case !rec.isBlank():
		return false
	case g.blank == 0 && len(rec.cells) > 1:
		g.blank = rec.line
	}
	g.lastLine += oneIf(rec.line == g.lastLine+1 && rec.comment)
	return true
}

// isMarkedID reports whether a seeming comment is a whole row with an id such as "#3". Among readings, so is one with
// "# 3": an answer too many is harmless, as a sensor or a simulation too many is not.
func (g *grid) isMarkedID(rec *record) bool {
	if !slices.Contains(g.ids, 0) || !g.holds(rec) || slices.Equal(rec.cells, g.header) {
		return false
	}
	if g.want.Names != nil && g.want.AllowMissing && !g.spaces {
		return slices.ContainsFunc(g.columns, func(c int) bool { return isNumber(rec.cell(c)) })
	}
	id := rec.cell(0)
	return len(id) > 1 && !strings.HasPrefix(strings.TrimLeft(id, "#%/"), " ") &&
		!slices.ContainsFunc(g.columns, func(c int) bool { return !looksNumeric(rec.cell(c)) })
}

// hidesRow reports whether a comment, without its mark, would be a row or nearly so.
func (g *grid) hidesRow(rec *record) bool {
	inside := record{cells: slices.Clone(rec.cells)}
	if inside.cells[0] = uncomment(inside.cells[0]); inside.cells[0] == "" && g.spaces {
		inside.cells = inside.cells[1:]
	}
	inside.tally()
	return inside.numbers > 0 && (g.holds(&inside) && !g.spaces || inside.numbers >= len(g.columns) && inside.texts <= inside.numbers)
}

func (g *grid) warnAt(line int, format string, args ...any) {
	g.reader.warnAt(g.unit, line, format, args...)
}

// noteGap tells the user when a skipped row above another might have been a row of missing values. With a column of
// labels, such a row would have had one.
func (g *grid) noteGap(rec *record) {
	if g.started && g.blank == 0 && g.most == 1 && rec.line > g.lastLine+1 {
		g.blank = g.lastLine + 1
	}
	if g.blank > 0 && g.want.AllowMissing && g.label < 0 && !g.gapNoted {
		g.gapNoted = true
		g.reader.doubtf("blank rows, the first at %s, are skipped, and the ids do not count them; "+
			"if they are readings with no sensors, write NA in a cell or add an id column", g.place(g.blank))
	}
	g.started, g.blank, g.lastLine = true, 0, rec.line
}

func (g *grid) noteOnce(format string, line int) {
	if !g.noted[format] {
		g.noted[format] = true
		g.reader.notef(format, g.place(line))
	}
}

// parse fills dst, or returns the reason why the row is bad.
func (g *grid) parse(dst []float64, rec *record) string {
	if !g.holds(rec) {
		return g.countReason(rec)
	}
	for i, c := range g.columns {
		cell := rec.cell(c)
		v, err := g.value(cell)
		switch {
		case err != nil:
			return fmt.Sprintf("%s: %s %v", g.describe(c), quote(cell), err)
		case g.most == 1 && g.mark == '.' && strings.Contains(cell, ","):
			return fmt.Sprintf("%s is two columns or has a decimal comma, unlike the other rows", quote(cell))
		case math.IsNaN(v) && !g.want.AllowMissing:
			return fmt.Sprintf("%s: the value is missing (%s), and a number is needed", g.describe(c), quote(cell))
		}
		dst[i] = v
	}
	return ""
}

// value is decimalMark.parse, with the words and limits that the caller allows.
func (g *grid) value(cell string) (float64, error) {
	v, err := g.mark.parse(cell)
	if err == nil {
		return v, nil
	}
	want := &g.reader.want
	if slices.ContainsFunc(want.MissingWords, func(word string) bool { return strings.EqualFold(word, cell) }) {
		return math.NaN(), nil
	}
	if number, reading := cutLimit(cell); reading != nil && want.AllowLimits && !isMissing(number) {
		v, err = g.mark.parse(number)
		return reading(v), err
	}
	return v, err
}

func (g *grid) countReason(rec *record) string {
	switch {
	case len(rec.cells) > maxColumns:
		return fmt.Sprintf("more than %d columns, which is the limit", maxColumns)
	case g.header == nil:
		return fmt.Sprintf("found %s, but the other rows have %d", plural(len(rec.cells), "column"), g.most)
	}
	reason := fmt.Sprintf("found %s, but the header has %d", plural(len(rec.cells), "column"), span(g.header))
	if len(rec.cells) > g.most && strings.Count(rec.text, ",") == len(rec.cells)-1 && !strings.Contains(rec.text, ".") {
		reason += "; decimal commas need semicolons or tabs between the columns"
	}
	return reason
}

// isHeader recognises a header among the rows, as when files are joined.
func (g *grid) isHeader(rec *record) bool {
	if names := g.matcher.names; names != nil {
		return g.matcher.count(rec.cells) == len(names)
	}
	return slices.Equal(rec.cells, g.header)
}

func mayBeUnits(cells []string) bool {
	return span(cells) > 0 && !slices.ContainsFunc(cells, func(cell string) bool {
		return isNumber(cell) || strings.Contains(cell, ".")
	})
}

func isNumber(cell string) bool { return cell != "" && looksNumeric(cell) }

func (g *grid) place(line int) string { return fmt.Sprintf("%s %d", g.unit, line) }

func (g *grid) errorAt(line int, err error) error {
	return fault.Inputf("%s, %s: %w", g.reader.name, g.place(line), err)
}
