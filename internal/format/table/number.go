package table

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/censored"
)

var (
	missingWords = []string{"na", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "n/a", "#n/a", "<na>", "null", "none"}
	errorValues  = []string{"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!", uncalculated}

	// respell turns a decimal comma, a typeset minus and Fortran's exponent into what strconv reads.
	respell = strings.NewReplacer(",", ".", "\u2212", "-", "D", "e", "d", "e")
	grouped = regexp.MustCompile(
		`^[-+]?[1-9]\d{0,2}(([,' \x{a0}\x{202f}]\d{3})+(\.\d+)?|([.' \x{a0}\x{202f}]\d{3})+(,\d+)?)$`)
)

// Why a cell is refused; each follows the cell's text in a message.
var (
	errNotNumber = errors.New("is not a number")
	errInfinite  = errors.New("is not a finite number")
	errGrouped   = errors.New("has thousands separators; save the numbers without them")
	errComma     = errors.New("is ambiguous: the comma may mark decimals or thousands; write the number with a " +
		"decimal point and no thousands separator")
	errPoint = errors.New("is ambiguous: other numbers in the file have a decimal comma, so the point may mark " +
		"thousands; use one decimal mark and no thousands separator")
)

func isMissing(cell string) bool {
	return cell == "" || slices.ContainsFunc(missingWords, func(w string) bool { return strings.EqualFold(w, cell) })
}

func startsWithErrorValue(s string) bool {
	return slices.ContainsFunc(errorValues, func(e string) bool { return strings.HasPrefix(s, e) })
}

// parseLoosely reads a number with either decimal mark. One out of range is infinite.
func parseLoosely(cell string) (float64, bool) {
	const longest = 1100 // a float64 written out in full
	if len(cell) > longest || strings.ContainsAny(cell, "xX_") {
		return 0, false
	}
	if i := strings.IndexByte(cell, ','); i >= 0 && (i+1 == len(cell) || !isDigit(cell[i+1]) || i == 0) {
		return 0, false
	}
	v, err := strconv.ParseFloat(respell.Replace(cell), 64)
	return v, err == nil || errors.Is(err, strconv.ErrRange)
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// looksNumeric reports whether a cell stands where a number would, even if it is not a usable one.
func looksNumeric(cell string) bool {
	number, _ := cutLimit(cell)
	_, ok := parseLoosely(number)
	return ok || isMissing(cell) || startsWithErrorValue(cell) || grouped.MatchString(cell)
}

// cutLimit takes the sign off a cell such as <0.01, and returns what makes a reading of its number, or nil.
func cutLimit(cell string) (number string, reading func(float64) float64) {
	if number = strings.TrimLeft(cell, "<≤"); number != cell {
		reading = censored.Below
	} else if number = strings.TrimLeft(cell, ">≥"); number != cell {
		reading = censored.Above
	} else {
		return cell, nil
	}
	return strings.TrimLeft(number, "= "), reading
}

// mayMarkThousands reports whether a number such as 1,234 also reads as a whole number in groups of three.
func mayMarkThousands(cell string, mark byte) bool {
	cell = strings.TrimLeft(cell, "+-\u2212")
	i := strings.IndexByte(cell, mark)
	return 1 <= i && i <= 3 && len(cell) == i+4 && cell[0] != '0' && !strings.ContainsAny(cell, "eEdD")
}

// decimalMark is a file's decimal mark: '.', ',' or 0 while it is not known.
type decimalMark byte

// findDecimalMark goes by the numbers that can be read in only one way. Failing those, a comma between semicolons is
// decimal, since that is why spreadsheets write semicolons.
func findDecimalMark(rows []record, columns []int, semicolons bool) decimalMark {
	var points, commas, unclearCommas int
	for i := range rows {
		for _, c := range columns {
			cell, _ := cutLimit(rows[i].cell(c))
			switch _, ok := parseLoosely(cell); {
			case !ok:
			case mayMarkThousands(cell, ','):
				unclearCommas++
			case strings.Contains(cell, ","):
				commas++
			case strings.Contains(cell, ".") && !mayMarkThousands(cell, '.'):
				points++
			}
		}
	}
	switch {
	case commas > points, points == 0 && unclearCommas > 0 && semicolons:
		return ','
	case points > 0:
		return '.'
	}
	return 0
}

// parse returns a finite number, or NaN for a missing one.
func (m *decimalMark) parse(cell string) (float64, error) {
	if *m != ',' {
		if v, err := strconv.ParseFloat(cell, 64); err == nil && !math.IsInf(v, 0) && !isGoLiteral(cell) {
			return v, nil
		}
	}
	cell = strings.TrimSpace(cell)
	v, ok := parseLoosely(cell)
	switch {
	case !ok && isMissing(cell):
		return math.NaN(), nil
	case cell == uncalculated:
		return 0, errUncalculated
	case !ok && grouped.MatchString(cell):
		return 0, errGrouped
	case !ok:
		return 0, errNotNumber
	case math.IsInf(v, 0):
		return 0, errInfinite
	}
	return v, m.check(cell)
}

// isGoLiteral spots the hexadecimal numbers and underscores that strconv takes and no table means as numbers.
func isGoLiteral(cell string) bool {
	return len(cell) > 2 && (cell[1]|0x20 == 'x' || cell[2]|0x20 == 'x' || strings.IndexByte(cell, '_') >= 0)
}

// check refuses a number whose mark could be misread, and learns the mark from the first clear decimal comma.
func (m *decimalMark) check(cell string) error {
	switch comma := strings.Contains(cell, ","); {
	case *m == ',' && mayMarkThousands(cell, '.'):
		return errPoint
	case *m == ',' || !comma:
		return nil
	case mayMarkThousands(cell, ','):
		return errComma
	case *m == 0:
		*m = ','
	}
	return nil
}
