package table

import (
	"slices"
	"strconv"
	"strings"
)

// record is a line of text or a row of a sheet.
type record struct {
	line    int
	text    string // before splitting; empty for a sheet
	cells   []string
	comment bool
	torn    bool // zero bytes came before text, and may have taken its start

	numbers, texts int // set by tally; NA counts as a number
}

func (rec *record) tally() {
	rec.numbers, rec.texts = 0, 0
	for _, cell := range rec.cells {
		switch {
		case cell == "":
		case looksNumeric(cell):
			rec.numbers++
		default:
			rec.texts++
		}
	}
}

func (rec *record) filled() int { return rec.numbers + rec.texts }

// cell returns cell i, which is empty beyond the end of the record.
func (rec *record) cell(i int) string {
	if i < 0 || i >= len(rec.cells) {
		return ""
	}
	return rec.cells[i]
}

func (rec *record) startsWithText() bool { return rec.cell(0) != "" && !looksNumeric(rec.cell(0)) }

// isEmptyLine is true when there is nothing but white space, not even a separator.
func (rec *record) isEmptyLine() bool {
	return strings.Trim(rec.text, " \u00a0") == "" && span(rec.cells) == 0
}

// isBlank is true for a row without content. A lone "" is not blank: it is how CSV spells one missing value.
func (rec *record) isBlank() bool { return span(rec.cells) == 0 && rec.text != `""` }

// span counts the cells up to the last that is not empty.
func span(cells []string) int {
	n := len(cells)
	for n > 0 && cells[n-1] == "" {
		n--
	}
	return n
}

// usual returns the commonest size, and of those the largest, among the records that hold numbers.
func usual(records []record, size func(*record) int) int {
	counts := map[int]int{}
	best := 0
	for i := range records {
		if rec := &records[i]; rec.numbers > 0 && !rec.comment {
			n := size(rec)
			if counts[n]++; counts[n] > counts[best] || counts[n] == counts[best] && n > best {
				best = n
			}
		}
	}
	return best
}

// quote shows a user's text in a message, shortened and without control characters.
func quote(s string) string {
	const most = 40
	if len(s) > most {
		s = strings.ToValidUTF8(s[:most], "") + "..."
	}
	return strconv.Quote(s)
}

// quoteList shows the first few of many names.
func quoteList(names []string) string {
	const most = 5
	shown := slices.Clone(names[:min(len(names), most)])
	for i, name := range shown {
		shown[i] = quote(name)
	}
	if len(names) > most {
		return strings.Join(shown, ", ") + " and " + strconv.Itoa(len(names)-most) + " more"
	}
	return strings.Join(shown, ", ")
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return strconv.Itoa(n) + " " + noun + "s"
}
