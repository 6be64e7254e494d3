package table

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"strings"
)

// separators are in the order that settles a tie. The space stands for any run of spaces and tabs.
const separators = "\t;|, "

func isSeparator(c byte) bool { return strings.IndexByte(separators, c) >= 0 }

// text is delimited text as records.
type text struct {
	lines     *lines
	separator byte
	cells     []string
	freed     []record // lines that a stray quote had joined to the last
}

func (r *Reader) openText(in *bufio.Reader) error {
	t := &text{lines: newLines(r, in)}
	head, err := readHead(t.lines.next)
	if err != nil {
		return err
	}
	if t.separator = declaredSeparator(head); t.separator != 0 {
		head = head[1:]
	} else {
		t.separator = guessSeparator(head, r.want.Names)
	}
	var rows []record
	for _, rec := range head {
		rows = append(rows, t.unjoin(rec)...)
	}
	splitAll(rows, t.separator)
	return r.openGrid(&grid{unit: "line", read: t.next, semicolons: t.separator == ';', spaces: t.separator == ' '}, rows)
}

func (t *text) next() (rec record, err error) {
	if len(t.freed) == 0 {
		if rec, err = t.lines.next(); rec.line < t.lines.number && err == nil {
			t.freed = t.unjoin(rec)
		}
	}
	if len(t.freed) > 0 {
		rec, t.freed = t.freed[0], t.freed[1:]
	}
	t.cells = split(t.cells[:0], rec.text, t.separator)
	rec.cells = t.cells
	return rec, err
}

// unjoin undoes a quoted cell that runs over several lines, if more than one of them has the numbers of a whole row.
// The quotes are then two stray ones, such as marks for inches.
func (t *text) unjoin(joined record) []record {
	if !strings.Contains(joined.text, "\n") {
		return []record{joined}
	}
	numbers := func(text string) int {
		rec := record{cells: split(nil, text, t.separator)}
		rec.tally()
		return rec.numbers
	}
	var lines []record
	rows, inRow := 0, max(1, numbers(joined.text))
	for i, text := range strings.Split(joined.text, "\n") {
		lines = append(lines, record{line: joined.line + i, text: text, comment: isComment(text)})
		rows += oneIf(numbers(strings.ReplaceAll(text, `"`, "")) >= inRow)
	}
	if rows < 2 {
		return []record{joined}
	}
	t.lines.reader.warnAt("line", joined.line, "a quote opens a cell that would swallow other rows, so it is read as a plain character")
	return lines
}

// readHead reads the records that decide the layout.
func readHead(next func() (record, error)) ([]record, error) {
	const (
		fewRows, enoughRows, maxRecords = 8, 200, 10_000
		enoughSize                      = 256 << 10
	)
	var head []record
	for rows, size := 0, 0; rows < enoughRows && len(head) < maxRecords && size < 2*maxLine; {
		rec, err := next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if rec.isEmptyLine() {
			continue
		}
		head = append(head, rec)
		if !rec.comment {
			rows++
		}
		if size += len(rec.text) + 16*len(rec.cells); size > enoughSize && rows >= fewRows {
			break
		}
	}
	return head, nil
}

// declaredSeparator reads Excel's first line "sep=;", or returns 0.
func declaredSeparator(head []record) byte {
	if len(head) == 0 {
		return 0
	}
	s, ok := strings.CutPrefix(strings.ToLower(strings.Trim(head[0].text, `"`)), "sep=")
	if !ok || len(s) != 1 {
		return 0
	}
	return s[0]
}

func guessSeparator(head []record, names []string) byte {
	o := newOutputs(names)
	var best byte
	var bestScore []int
	for _, separator := range []byte(separators) {
		splitAll(head, separator)
		if score := scoreSplit(head, o); slices.Compare(score, bestScore) > 0 {
			best, bestScore = separator, score
		}
	}
	return best
}

// scoreSplit rates a way to split the head, by its rows of the usual length: first by the wanted names found, in a
// header or in the rows, then by the numbers, then by how little text is among them. A header doubles the count of
// numbers, which makes "sd" above "0,5" one column.
func scoreSplit(head []record, o *outputs) []int {
	width := usual(head, func(rec *record) int { return len(rec.cells) })
	matches, named, numbers, texts, headed := 0, 0, 0, 0, false
	for i := range head {
		switch rec := &head[i]; {
		case rec.comment || width != 0 && len(rec.cells) != width:
		case rec.numbers > 0:
			numbers, texts = numbers+rec.numbers, texts+rec.texts
			named += oneIf(rec.texts > 0 && slices.ContainsFunc(rec.cells, func(cell string) bool {
				return !looksNumeric(cell) && o.known(cell)
			}))
		default:
			matches = max(matches, o.all.count(rec.cells), o.sensors.count(rec.cells))
			headed = headed || numbers == 0 && rec.texts > 0 && width >= len(o.all.names)
		}
	}
	if headed && numbers > 0 {
		numbers = 2*numbers + 1
	}
	return []int{max(matches, named), numbers, -texts}
}

func splitAll(head []record, separator byte) {
	for i := range head {
		head[i].cells = split(head[i].cells[:0], head[i].text, separator)
		head[i].tally()
	}
}

// split appends a line's cells to dst, without their quotes and outer spaces. It stops just past the column limit.
func split(dst []string, line string, separator byte) []string {
	if separator == ' ' {
		line = strings.TrimSpace(line)
	}
	for len(dst) <= maxColumns {
		var cell string
		var more bool
		cell, line, more = cutCell(line, separator)
		if dst = append(dst, cell); !more {
			break
		}
	}
	return dst
}

func cutCell(s string, separator byte) (cell, rest string, more bool) {
	for s != "" && (s[0] == ' ' || s[0] == '\t' && separator != '\t') {
		s = s[1:]
	}
	if s != "" && s[0] == '"' {
		if end := closingQuote(s[1:]) + 1; end > 0 {
			if after, rest, more := cutAt(s[end+1:], separator); strings.TrimSpace(after) == "" {
				return strings.ReplaceAll(s[1:end], `""`, `"`), rest, more
			}
		}
	}
	cell, rest, more = cutAt(s, separator)
	return strings.TrimSpace(cell), rest, more
}

func cutAt(s string, separator byte) (before, after string, found bool) {
	var i int
	if separator == ' ' {
		i = strings.IndexAny(s, " \t")
	} else {
		i = strings.IndexByte(s, separator)
	}
	if i < 0 {
		return s, "", false
	}
	return s[:i], s[i+1:], true
}
