package table

import (
	"slices"
	"strconv"
	"strings"
)

// heading is what stands above the rows of numbers.
type heading struct {
	cells    []string // the header; nil if there is none
	at       int      // its index in the head, or that of the first row if there is none
	numbered bool     // the header is pandas's 0, 1, 2, ..., which names nothing
}

// body returns the records from the first row on.
func (h heading) body(head []record) []record {
	if h.cells == nil {
		return head[h.at:]
	}
	return head[h.at+1:]
}

func findHeading(head []record, m *matcher) heading {
	if h, ok := namedHeading(head, m); ok {
		return h
	}
	h := unnamedHeading(head)
	if h.cells == nil && h.at < len(head) && isPandasHeader(head[h.at:], len(m.names)) {
		h.cells, h.numbered = head[h.at].cells, true
	}
	return h
}

// namedHeading finds the record, above the first full row of numbers, that has the most of the wanted names. One
// with all of them may also follow a logger's preamble, whose lines are a word and a number for each channel.
func namedHeading(head []record, m *matcher) (h heading, ok bool) {
	width := usual(head, func(rec *record) int { return len(rec.cells) })
	filled := usual(head, (*record).filled)
	best, preamble := 0, false
	for i := 0; i < len(head) && m.names != nil; i++ {
		rec := &head[i]
		cells := rec.cells
		if rec.comment {
			cells = commentedHeader(rec, m, width)
		}
		matches := m.count(cells)
		// Names may be numbers, but a row of numbers must hold most of them to count as the header.
		if matches > 0 && (!preamble || matches == len(m.names)) && (rec.numbers == 0 || 2*matches > len(m.names) && (matches > 1 || rec.numbers == 1)) {
			if score := 4*matches + 2*oneIf(len(cells) == width) + oneIf(!rec.comment); score > best {
				h, best = heading{cells: cells, at: i}, score
			}
		}
		full := !rec.comment && rec.numbers >= len(m.names) && (rec.texts == 0 || rec.numbers > 1 && rec.filled() >= filled)
		if full && (best > 0 && m.count(h.cells) == len(m.names) || !rec.startsWithText()) {
			break
		}
		preamble = preamble || full
	}
	return h, best > 0
}

// commentedHeader returns the cells of a comment that names every column, as numpy.savetxt writes a header.
func commentedHeader(rec *record, m *matcher, width int) []string {
	for _, separator := range []byte(separators) {
		cells := split(nil, uncomment(rec.text), separator)
		if len(cells) == width && m.count(cells) == len(m.names) {
			return cells
		}
	}
	return nil
}

// unnamedHeading tells titles, header and rows apart by their look: a header has no numbers and is as wide as the rows.
func unnamedHeading(head []record) heading {
	filled := usual(head, (*record).filled)
	header, firstNumbers, firstFull := -1, -1, len(head)
	for i := 0; i < firstFull; i++ {
		switch rec := &head[i]; {
		case rec.comment || rec.filled() == 0:
		case header < 0 && isHeaderOfNumbers(rec, filled):
			header = i
		case rec.numbers > 0:
			if firstNumbers < 0 {
				firstNumbers = i
			}
			if rec.texts == 0 || rec.filled() >= filled {
				firstFull = i
			}
		case rec.texts >= filled || rec.texts == filled-1 && (rec.cell(0) == "" || hasRowNames(rec.cells, head[i+1:])):
			if header < 0 || !isSubheading(rec, &head[header]) {
				header = i
			}
		}
	}
	if header >= 0 {
		return heading{cells: head[header].cells, at: header}
	}
	first := firstNumbers
	if first < 0 || firstFull < len(head) && !head[firstFull].startsWithText() {
		first = firstFull // a short line above unlabelled rows, such as "Run, 3", is a title
	}
	for first > 0 && (head[first-1].comment || head[first-1].filled() == 0) {
		first-- // these may yet be rows: one with an id such as "#1", or a missing value
	}
	return heading{at: first}
}

// isSubheading reports whether a row of text qualifies the header above it, as units do, and does not replace it.
func isSubheading(rec, header *record) bool {
	return rec.line == header.line+1 && len(rec.cells) == len(header.cells) && rec.texts <= header.texts
}

// isHeaderOfNumbers recognises "id,0.5,1.0", where the columns are named by times or places.
func isHeaderOfNumbers(rec *record, filled int) bool {
	return strings.EqualFold(rec.cell(0), "id") && rec.numbers > 0 && rec.filled() >= filled
}

// isPandasHeader recognises the column names 0, 1, 2, ... of a data frame made from an array. Without the index
// column they could be a row, so there must be three or more, above numbers that are all written with decimals.
func isPandasHeader(rows []record, wanted int) bool {
	cells := rows[0].cells
	if len(rows) < 2 || len(cells) < 2 {
		return false
	}
	if cells[0] == "" {
		return countsFrom(0, cells[1:]) && rows[1].cell(0) != "" && wanted != len(cells)
	}
	return len(cells) >= 3 && mayBePandasHeader(rows)
}

func mayBePandasHeader(rows []record) bool {
	return len(rows) > 1 && span(rows[0].cells) > 0 && countsFrom(0, rows[0].cells) &&
		!slices.ContainsFunc(rows[1:], hasWholeNumber)
}

// CountsRows reports whether ids only number the rows, from 0 or from 1.
func CountsRows(ids []string) bool { return countsFrom(0, ids) || countsFrom(1, ids) }

func countsFrom(first int, cells []string) bool {
	for i, cell := range cells {
		if cell != strconv.Itoa(first+i) {
			return false
		}
	}
	return true
}

func hasWholeNumber(rec record) bool {
	return slices.ContainsFunc(rec.cells, func(cell string) bool {
		_, err := strconv.Atoi(cell)
		return err == nil
	})
}

// hasRowNames recognises R's write.table, whose rows start with a quoted name that has no place in the header.
func hasRowNames(header []string, rows []record) bool {
	return len(rows) > 0 && !slices.ContainsFunc(rows, func(rec record) bool {
		return len(rec.cells) != len(header)+1 || !strings.HasPrefix(rec.text, `"`) || strings.HasSuffix(rec.text, `"`)
	})
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
