package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/censored"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Names of the columns of a long table, best first.
var (
	sensorNames = []string{"sensor", "sensors", "channel", "variable", "parameter", "output", "tag"}
	valueNames  = []string{"value", "values", "val", "measurement", "reading", "result"}
)

// log is a table in which a case takes several lines. In the long form a line has one value and names its sensor. In
// the wide form, which is for outputs named SENSOR@TIME, a line has one time and a column for each sensor.
type log struct {
	heading
	outputs      *outputs
	sensor, time int      // columns; -1 if there is none
	values       []string // the names of the columns of values
}

// findLog returns nil unless the head is that of a log.
func findLog(head []record, names []string) (best *log) {
	outputs := newOutputs(names)
	for i := range head {
		rec := &head[i]
		if rec.comment || best != nil && rec.filled() <= head[best.at].filled() { // titles have fewer cells
			continue
		}
		wide := outputs.timed && outputs.sensors.count(rec.cells) > 0 && rec.numbers <= outputs.sensors.count(rec.cells)
		if !wide && rec.numbers > 0 {
			continue
		}
		l := &log{heading: heading{cells: rec.cells, at: i}, outputs: outputs, sensor: -1, time: -1}
		rows := withContent(head[i+1:])
		if hasRowNames(l.cells, rows) {
			l.cells = append([]string{""}, l.cells...)
		}
		if outputs.timed {
			l.time = timeColumn(l.cells, rows)
		}
		if wide && l.time >= 0 {
			best, l.values = l, outputs.sensors.names
		} else if rec.numbers == 0 && l.findLong(rows) {
			best = l
		}
	}
	return best
}

// timeColumn prefers a column of numbers, since a logger may write the clock beside the elapsed time.
func timeColumn(header []string, rows []record) int {
	contents, found := survey(rows, len(header)), -1
	for c, cell := range header {
		words := nameWords(plainName(cell))
		isTime := slices.ContainsFunc(words, func(w string) bool { return w == "t" || w == "time" || w == "elapsed" })
		if isTime && contents[c] == holdsNumbers {
			return c
		} else if isTime {
			found = c
		}
	}
	if found < 0 {
		return named(header, timeNames...)
	}
	return found
}

func (l *log) findLong(rows []record) bool {
	l.sensor = sensorColumn(l.cells, rows, l.outputs.known)
	if l.sensor < 0 || l.sensor >= len(l.cells) || len(rows[len(rows)/2].cells) != len(l.cells) {
		return false
	}
	contents := survey(rows, len(l.cells))
	labels := labelColumns(l.cells, contents, Columns{Names: l.cells})
	var numeric []int
	for c, content := range contents {
		if content == holdsNumbers && c != l.sensor && c != l.time && !slices.Contains(labels, c) {
			numeric = append(numeric, c)
		}
	}
	value := named(l.cells, valueNames...)
	once := l.sensor == 0 && distinct(rows, []int{0}) == len(rows) // as in a transposed table
	if value < 0 && len(numeric) == 1 && !once {
		value = numeric[0]
	}
	if value < 0 || value == l.sensor || l.cells[value] == "" || once && len(numeric) > 1 {
		return false
	}
	l.values = l.cells[value : value+1]
	return true
}

// sensorColumn returns the column in which most rows name a sensor, or -1. Numbers count only under a telling header.
func sensorColumn(header []string, rows []record, known func(string) bool) int {
	counts, best, declared := map[int]int{}, -1, named(header, sensorNames...)
	for i := range rows {
		for c, cell := range rows[i].cells {
			if (c == declared || !looksNumeric(cell)) && known(cell) {
				if counts[c]++; counts[c] > counts[best] {
					best = c
				}
			}
		}
	}
	return best
}

// caseColumns returns the columns that part the cases: the labels, the time unless the outputs are named by it, and
// any others that it takes to tell the first lines apart.
func (l *log) caseColumns(g *grid, rows []record) (columns []int) {
	pair := g.dateAndClock(rows)
	var spare []int
	for c, cell := range l.cells {
		words := nameWords(plainName(cell))
		has := func(names []string) bool {
			return slices.ContainsFunc(words, func(w string) bool { return slices.Contains(names, w) })
		}
		switch {
		case c == l.sensor || c == l.time || slices.Contains(g.columns, c) || has(sensorNames):
		case has(idNames) || l.time < 0 && (isIDName(plainName(cell)) || slices.Contains(pair, c)):
			columns = append(columns, c)
		case distinct(rows, []int{c}) < len(rows) || len(l.outputs.all.names) == 1:
			spare = append(spare, c)
		}
	}
	lines := func(columns ...int) int { return distinct(rows, append([]int{l.sensor, l.time}, columns...)) }
	// A database numbers its lines, and such an id names no case.
	if len(columns) > 0 && l.time < 0 && len(rows) > 1 && len(l.outputs.all.names) > 1 &&
		distinct(rows, columns[:1]) == len(rows) && lines(slices.Concat(columns[1:], spare)...) == len(rows) {
		columns = columns[1:]
	}
	for _, c := range spare {
		if wider := append(slices.Clone(columns), c); lines(wider...) > lines(columns...) {
			columns = wider
		}
	}
	if len(columns) == 0 {
		return nil
	}
	return columns
}

// logCase is one row of the table that a log stands for.
type logCase struct {
	id     string
	values []float64
	lines  []int // that gave each value; 0 for none
	err    error
}

// open reads the whole log, since a case's lines may be anywhere in it.
func (l *log) open(g *grid, head []record) error {
	r := g.reader
	g.setWant(Columns{Names: l.values, AllowMissing: true})
	rows, err := g.plan(head, l.heading)
	if err != nil {
		return err
	}
	g.label, g.keys = max(l.sensor, l.time), []int{l.sensor, l.time}
	g.ids = l.caseColumns(g, rows)
	g.publish(rows)
	cases, err := l.gather(g)
	if err != nil {
		return err
	}
	l.checkGaps(g, cases)
	r.cols, r.names, r.labelled, r.label = len(r.want.Names), r.want.Names, g.ids != nil, ""
	if r.labelled {
		r.label = l.cells[g.ids[0]]
	}
	r.next = func(dst []float64) (string, error) {
		if len(cases) == 0 {
			return "", io.EOF
		}
		c := cases[0]
		cases = cases[1:]
		copy(dst, c.values)
		return c.id, c.err
	}
	return nil
}

func (l *log) gather(g *grid) (cases []*logCase, _ error) {
	byID, n := map[string]*logCase{}, len(l.outputs.all.names)
	values := make([]float64, len(l.values))
	for {
		id, err := g.next(values)
		_, isBadRow := errors.AsType[*RowError](err)
		switch {
		case errors.Is(err, io.EOF) && cases == nil:
			return nil, fault.Inputf("%s is read as a log, but has none of the outputs %s; check its names, and the "+
				"unit of its times", g.reader.name, quoteList(l.outputs.all.names))
		case errors.Is(err, io.EOF):
			return cases, nil
		case err != nil && !isBadRow:
			return nil, err
		case len(cases) > maxValues/2/n:
			return nil, fault.Inputf("%s is too large a log: it has over %d cases", g.reader.name, len(cases)-1)
		}
		BlankCodes(values, g.reader.want.MissingCodes)
		targets := l.targets(g, &g.current)
		if targets == nil {
			continue
		}
		if byID[id] == nil {
			byID[id] = &logCase{id: id, values: slices.Repeat([]float64{math.NaN()}, n), lines: make([]int, n)}
			cases = append(cases, byID[id])
		}
		c := byID[id]
		for k, output := range targets {
			if output >= 0 && err == nil {
				err = c.set(g, output, values[k])
			}
		}
		c.err = cmp.Or(c.err, err)
	}
}

// targets returns the output, or -1, for each value on a line. If there is none at all, it warns and returns nil.
func (l *log) targets(g *grid, rec *record) (targets []int) {
	time := rec.cell(l.time)
	if l.sensor < 0 {
		for s := range l.values {
			targets = append(targets, l.outputs.at(s, time))
		}
	} else if sensor := rec.cell(l.sensor); l.outputs.known(sensor) {
		targets = []int{l.outputs.find(sensor, time)}
	} else {
		g.warnAt(rec.line, "left out, since the problem has no such sensor as %s", quote(sensor))
		return nil
	}
	if slices.Min(targets) < 0 {
		g.warnAt(rec.line, "values are left out, since the problem has no output for them at such a time as %s", quote(time))
	}
	if slices.Max(targets) < 0 {
		return nil
	}
	return targets
}

func (c *logCase) set(g *grid, output int, v float64) error {
	switch old := c.values[output]; {
	case isBlank(old):
		c.values[output], c.lines[output] = v, g.current.line
	case math.Float64bits(old) != math.Float64bits(v) && old != v && !isBlank(v):
		return &RowError{Path: g.reader.name, Place: g.place(g.current.line), Reason: fmt.Sprintf(
			"%s is %g, but %g in %s; if these are two cases, give them an id column",
			quote(g.reader.want.Names[output]), v, old, g.place(c.lines[output]))}
	}
	return nil
}

func isBlank(v float64) bool {
	_, side := censored.Of(v)
	return math.IsNaN(v) && side == 0
}

// checkGaps tells of outputs that no line gives, since a wrong name or a shifted time stamp looks just the same.
func (l *log) checkGaps(g *grid, cases []*logCase) {
	r, incomplete, example := g.reader, 0, ""
	for _, c := range cases {
		if j := slices.Index(c.lines, 0); j >= 0 {
			incomplete++
			example = cmp.Or(example, strings.TrimSuffix(quote(r.want.Names[j])+" in "+c.id, " in "))
		}
		if j := slices.IndexFunc(c.values, math.IsNaN); j >= 0 && !r.want.AllowMissing && c.err == nil {
			c.err = &RowError{Path: r.name, Place: "case " + quote(c.id), Reason: quote(r.want.Names[j]) + " is missing"}
		}
	}
	if incomplete > 0 {
		r.doubtf("%d of %s have outputs that no line gives, such as %s; they count as missing",
			incomplete, plural(len(cases), "case"), example)
	}
}
