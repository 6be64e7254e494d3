package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// layout says where a row's label and numbers are.
type layout struct {
	header      []string // nil if the columns have no names
	columns     []int    // of the numbers, in the caller's order
	label       int      // -1 if there is none
	ids         []int    // the columns that make a row's id
	keys        []int    // others that a log reads
	transposed  bool     // the columns are rows of the file
	least, most int      // cells in a row; any beyond most must be empty
}

// Names of columns that label rows, best first. A column of times is data when every numeric column is wanted.
var (
	idNames    = []string{"id", "name", "label", "case", "sample", "run", "reading"}
	timeNames  = []string{"timestamp", "datetime", "time", "date"}
	indexNames = []string{"index", "row", "#", "unnamed: 0"}
	// Loggers name a last column for remarks, and leave it out of the rows that have none.
	remarkNames = []string{"comment", "comments", "remark", "remarks", "note", "notes"}
)

// content is what a column holds in the first rows.
type content int

const (
	holdsNothing content = iota
	holdsText
	holdsNumbers // at least one
)

func survey(rows []record, width int) []content {
	contents := make([]content, width)
	for i := range rows {
		for c, cell := range rows[i].cells[:min(width, len(rows[i].cells))] {
			switch {
			case cell == "" || contents[c] == holdsNumbers:
			case isMissing(cell) && contents[c] == holdsText:
			case looksNumeric(cell) || isDressedNumber(cell):
				contents[c] = holdsNumbers
			default:
				contents[c] = holdsText
			}
		}
	}
	return contents
}

// isDressedNumber recognises "1.5 K" and "12%", so that a column of them is refused and not passed over as text.
func isDressedNumber(cell string) bool {
	number, unit, _ := strings.Cut(strings.TrimSuffix(cell, "%"), " ")
	_, ok := parseLoosely(number)
	return ok && !strings.ContainsAny(unit, "0123456789")
}

// layoutByName lays out a table that has a header.
func layoutByName(header []string, rows []record, want Columns, m *matcher) (l layout, err error) {
	if hasRowNames(header, rows) {
		header = append([]string{""}, header...)
	}
	l = layout{header: header, least: span(header), most: len(header)}
	if l.least > 1 && named(header, remarkNames...) == l.least-1 && !m.has(header[l.least-1]) {
		l.least--
	}
	contents := survey(rows, len(header))
	if want.Names != nil {
		if l.columns, err = m.columns(header); err != nil {
			return l, err
		}
	}
	labels := labelColumns(header, contents, want)
	if want.Names == nil {
		labels = l.takeNumeric(contents, labels)
	}
	l.label = -1
	for _, c := range labels {
		if !slices.Contains(l.columns, c) && (want.Label == "" || fold(header[c]) == fold(want.Label)) {
			l.label = c
			break
		}
	}
	if want.Label != "" {
		labels = nil
	}
	l.chooseIDs(rows, slices.DeleteFunc(labels, func(c int) bool { return header[c] == "" }))
	if len(l.columns) == 0 {
		return l, errors.New("no column holds numbers")
	}
	return l, nil
}

// takeNumeric takes every column that holds neither text nor labels, and returns the labels that are left.
func (l *layout) takeNumeric(contents []content, labels []int) []int {
	if span(l.header) == 1 {
		labels = nil
	}
	for c, name := range l.header {
		if !slices.Contains(labels, c) && (contents[c] == holdsNumbers || contents[c] == holdsNothing && name != "") {
			l.columns = append(l.columns, c)
		}
	}
	return labels
}

// labelColumns lists the columns that could label the rows, best first.
func labelColumns(header []string, contents []content, want Columns) []int {
	folded := make([]string, len(header))
	for c, name := range header {
		folded[c] = plainName(name)
	}
	var labels []int
	add := func(names []string, ok func(c int) bool) {
		for _, name := range names {
			if c := slices.Index(folded, name); c >= 0 && ok(c) {
				labels = append(labels, c)
			}
		}
	}
	first := max(0, slices.IndexFunc(contents, func(c content) bool { return c != holdsNothing }))
	spare := func(c int) bool { return want.Names != nil || contents[c] == holdsText }
	if want.Label != "" {
		add([]string{fold(want.Label)}, func(int) bool { return true })
	}
	add(idNames, func(c int) bool { return spare(c) || c == first || folded[c] == "id" })
	add(timeNames, spare)
	if contents[first] == holdsText || want.Names != nil && isIDName(folded[first]) {
		labels = append(labels, first)
	}
	add(indexNames, func(c int) bool { return spare(c) || c == first || folded[c] == "unnamed: 0" })
	if folded[first] == "" && contents[first] != holdsNothing {
		labels = append(labels, first)
	}
	return labels
}

// isIDName recognises names such as "sample_id" and "time_s".
func isIDName(name string) bool {
	return name == "t" || slices.ContainsFunc(nameWords(name), func(w string) bool {
		return slices.Contains(idNames, w) || slices.Contains(timeNames, w)
	})
}

func nameWords(name string) []string {
	return strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune(" _-.", r) })
}

// layoutByPosition lays out a table whose columns have no names. Its first column is a label if indexed is true or it
// holds text; given the number of columns wanted, so is a last column of text.
func layoutByPosition(rows []record, wanted int, indexed bool) (layout, error) {
	width := max(1, usual(rows, func(rec *record) int { return len(rec.cells) }))
	l := layout{label: -1}
	contents := survey(rows, width)
	from, to := 0, width
	spare := func() bool { return to-from > max(wanted, 1) }
	for spare() && contents[to-1] == holdsNothing {
		to--
	}
	for spare() && contents[from] == holdsNothing {
		from++
	}
	l.least, l.most = to, to
	if contents[from] == holdsText && (spare() || len(rows) > 1 && to-from > 1) || indexed && spare() {
		l.label = from
		if from++; spare() && slices.Equal(l.dateAndClock(rows), []int{from - 1, from}) {
			from++
		}
	} else if spare() && wanted > 0 && contents[to-1] == holdsText {
		to--
		l.label = to
	}
	if wanted > 0 && to-from != wanted {
		return l, countError(to-from, wanted, len(rows))
	}
	for c := from; c < to; c++ {
		l.columns = append(l.columns, c)
	}
	l.chooseIDs(rows, nil)
	return l, nil
}

// countError explains a wrong number of columns in a table without names.
func countError(got, wanted, rows int) error {
	advice := ""
	switch {
	case rows == wanted:
		advice = "; if the table is transposed, save it with one case a row"
	case got == 2*wanted:
		advice = "; if the commas are decimal, add a header row or write decimal points"
	case got > wanted:
		advice = "; if some columns are labels or extras, add a header row that names the columns"
	}
	return fmt.Errorf("found %s of numbers, but expected %d%s", plural(got, "column"), wanted, advice)
}

// ignored names the columns that hold something and are not used.
func (l *layout) ignored(rows []record) []string {
	contents := survey(rows, len(l.header))
	used := make([]bool, len(l.header))
	for _, c := range slices.Concat(l.columns, l.ids, l.keys) {
		if c >= 0 && c < len(used) {
			used[c] = true
		}
	}
	var names []string
	for c, name := range l.header {
		if name == "" && contents[c] != holdsNothing {
			name = fmt.Sprintf("column %d", c+1)
		}
		if !used[c] && name != "" {
			names = append(names, name)
		}
	}
	return names
}

func (l *layout) everyColumn() []int {
	columns := make([]int, l.most)
	for c := range columns {
		columns[c] = c
	}
	return columns
}

func (l *layout) holds(rec *record) bool {
	return len(rec.cells) >= l.least && span(rec.cells) <= l.most
}

// describe names column c in a message.
func (l *layout) describe(c int) string {
	if l.transposed {
		return quote(l.header[c])
	}
	if c < len(l.header) && l.header[c] != "" {
		return fmt.Sprintf("column %d (%s)", c+1, strings.Trim(quote(l.header[c]), `"`))
	}
	return fmt.Sprintf("column %d", c+1)
}
