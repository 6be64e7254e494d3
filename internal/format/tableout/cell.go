// Package tableout writes tables as CSV and .npy, so that package table reads them back exactly.
package tableout

import (
	"math"
	"strconv"
	"strings"
	"unicode"
)

// AppendText appends s as one CSV cell, without a separator. Text that a spreadsheet would run as a formula gets a
// leading apostrophe, which Unguard takes off again; any other text reads back unchanged.
func AppendText(buf []byte, s string) []byte {
	if isFormula(s) {
		s = "'" + s
	}
	if !needsQuotes(s) {
		return append(buf, s...)
	}
	buf = append(buf, '"')
	buf = append(buf, strings.ReplaceAll(s, `"`, `""`)...)
	return append(buf, '"')
}

// isFormula reports whether s, after any apostrophes and spaces, starts as a formula does. A signed number does not.
func isFormula(s string) bool {
	s = strings.TrimLeftFunc(s, func(r rune) bool { return r == '\'' || unicode.IsSpace(r) })
	if s == "" || strings.IndexByte("=+-@", s[0]) < 0 {
		return false
	}
	v, err := strconv.ParseFloat(s, 64)
	return err != nil || math.IsInf(v, 0) || strings.ContainsAny(s, "xX_")
}

// Unguard undoes the apostrophe of AppendText.
func Unguard(s string) string {
	if strings.HasPrefix(s, "'") && isFormula(s) {
		return s[1:]
	}
	return s
}

// needsQuotes is true for text that a reader would split, trim or take for a comment, and for digits with a leading
// zero, which readers that respect quotes then keep as text.
func needsQuotes(s string) bool {
	return strings.ContainsAny(s, ",;|\"\t\r\n") || strings.TrimSpace(s) != s ||
		s != "" && (s[0] == '#' || s[0] == '%') || strings.HasPrefix(s, "//") || strings.HasPrefix(s, "```") ||
		len(s) > 1 && s[0] == '0' && strings.Trim(s, "0123456789") == ""
}

// AppendNumbers appends ",v1,v2,...": each value in the fewest digits that read back exactly, and NaN as an empty cell.
func AppendNumbers(buf []byte, values []float64) []byte {
	powers := powersOfTen()
	for _, v := range values {
		buf = append(buf, ',')
		if !math.IsNaN(v) {
			buf = powers.appendFloat(buf, v)
		}
	}
	return buf
}
