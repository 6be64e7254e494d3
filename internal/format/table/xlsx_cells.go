package table

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"io"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// uncalculated stands in the cell of a formula whose result the workbook does not hold.
const uncalculated = "#UNCALCULATED"

var errUncalculated = errors.New("stands for a formula that was never calculated; open the workbook in a " +
	"spreadsheet program and save it, or write values")

var (
	cellPlace = regexp.MustCompile(`<(?:\w+:)?c\s[^>]*\br="([A-Z]+\d+)"`)
	// A formula's end, and its result if it has one.
	formulaResult = regexp.MustCompile(`(?:</(?:\w+:)?f>|<(?:\w+:)?f\s[^>]*/>)\s*(?:(<(?:\w+:)?v\b[^>]*>)([^<]*))?`)
)

// unsureFormulas lists, by row, the columns in which some sheet has a formula without a result. Scripts write none, or
// write 0 and ask for a calculation on loading. The library would hold a whole sheet in memory to tell.
func unsureFormulas(archive *zip.Reader, book *excelize.File) (map[int][]int, error) {
	calculation, _ := book.GetCalcProps()
	pending := calculation.FullCalcOnLoad != nil && *calculation.FullCalcOnLoad
	unsure := map[int][]int{}
	for _, f := range archive.File {
		if !strings.HasSuffix(path.Dir(strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/"))), "worksheets") {
			continue
		}
		part, err := f.Open()
		if err != nil {
			return nil, err
		}
		cells := bufio.NewScanner(part)
		cells.Buffer(nil, maxPart)
		cells.Split(cutAfterCell)
		for cells.Scan() {
			if column, row, ok := unsureFormula(cells.Bytes(), pending); ok {
				unsure[row] = append(unsure[row], column)
			}
		}
		if err := errors.Join(cells.Err(), part.Close()); err != nil {
			return nil, err
		}
	}
	return unsure, nil
}

// cutAfterCell is a bufio.SplitFunc that ends a piece of a sheet's XML at each closing tag of a cell.
func cutAfterCell(data []byte, _ bool) (advance int, piece []byte, _ error) {
	for from := 1; from < len(data); from = advance {
		i := bytes.Index(data[from:], []byte("c>"))
		if i < 0 {
			break
		}
		if advance = from + i + 2; data[from+i-1] == '/' || data[from+i-1] == ':' {
			return advance, data[:advance], nil
		}
	}
	return 0, nil, nil
}

func unsureFormula(piece []byte, pending bool) (column, row int, ok bool) {
	if !bytes.Contains(piece, []byte("<f")) && !bytes.Contains(piece, []byte(":f")) {
		return 0, 0, false
	}
	result, places := formulaResult.FindSubmatch(piece), cellPlace.FindAllSubmatch(piece, -1)
	if result == nil || places == nil {
		return 0, 0, false
	}
	value := string(result[2])
	isText := result[1] != nil && bytes.Contains(piece, []byte(`t="str"`)) // such as the "" of an IF
	column, row, err := excelize.CellNameToCoordinates(string(places[len(places)-1][1]))
	return column, row, err == nil && (value == "" && !isText || pending && value == "0")
}

// markFormulas replaces what a row holds for its uncalculated formulas.
func (s *sheet) markFormulas(cells []string) ([]string, error) {
	for _, column := range s.unsure[s.line] {
		if column <= len(cells) && cells[column-1] != "" && cells[column-1] != "0" {
			continue
		}
		place, _ := excelize.CoordinatesToCellName(column, s.line)
		if formula, err := s.book.GetCellFormula(s.name, place); err != nil {
			return nil, err
		} else if formula != "" {
			cells = append(cells, make([]string, max(0, column-len(cells)))...)
			cells[column-1] = uncalculated
		}
	}
	return cells, nil
}

// lostFraction matches a time whose format has fractions of a second, which the library shows as zeros.
var lostFraction = regexp.MustCompile(`:\d\d[.,]0+$`)

// label reads on to a row, and returns one of its numbers as displayed, unless that hides what tells it from another.
func (s *sheet) label(line, column int, stored string) (string, error) {
	for s.current.line < line {
		var err error
		if s.current, err = s.next(); errors.Is(err, io.EOF) {
			return "", damaged(s.path, io.ErrUnexpectedEOF)
		} else if err != nil {
			return "", err
		}
	}
	shown := s.current.cell(column)
	forms := []string{shown, stored}
	if days, err := strconv.ParseFloat(stored, 64); err == nil && (strings.Contains(shown, ":") || datePattern.MatchString(shown)) {
		if forms = []string{shown, s.moment(days), stored}; lostFraction.MatchString(shown) {
			forms = forms[1:]
		}
	}
	for _, form := range forms {
		key := shownLabel{column, form}
		if owner, taken := s.labels[key]; !taken || owner == stored {
			s.labels[key] = stored
			return form, nil
		}
	}
	return stored + " exactly", nil
}

type shownLabel struct {
	column int
	text   string
}

// moment writes a count of days as a date and time, to the millisecond. Less than a day is a time alone.
func (s *sheet) moment(days float64) string {
	const day = 24 * time.Hour
	whole := int(days)
	clock := time.Duration((days - float64(whole)) * float64(day)).Round(time.Millisecond)
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if s.from1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if whole == 0 {
		return epoch.Add(clock).Format("15:04:05.000")
	}
	return epoch.AddDate(0, 0, whole).Add(clock).Format("2006-01-02 15:04:05.000")
}
