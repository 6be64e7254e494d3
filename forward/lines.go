package forward

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// answer is a line of output that stands for one evaluation.
type answer struct {
	values       []float64 // a single NaN where the line says only nan
	afterNumbers bool      // a line with the wrong count of numbers came just before it
}

func (a answer) equal(b answer) bool {
	return slices.EqualFunc(a.values, b.values, func(x, y float64) bool { return x == y || x != x && y != y })
}

func (a answer) failure() error {
	i := finite.FirstNot(a.values)
	switch {
	case i < 0:
		return nil
	case onlyNaN(a.values):
		return errors.New("printed nan")
	}
	return partial{fmt.Errorf("printed %v as output %d", a.values[i], i+1)}
}

// partial is the error of an evaluation that gave all its outputs, of which some are not finite.
type partial struct{ error }

func (partial) Is(target error) bool { return target == bayes.ErrNotFinite }

func onlyNaN(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !math.IsNaN(v) })
}

// transcript is what a program printed on its standard output.
type transcript struct {
	answers    []answer
	wrongCount int    // of the last line that had numbers only, but too few or too many
	stray      string // the last line of text
	unfinished bool   // the last answer has no end of line, so it may have been cut off
}

// read takes lines until the end of r, or until there are more than limit answers. It calls heard at each answer.
func (t *transcript) read(r io.Reader, outputs, limit int, heard func()) {
	reader := bufio.NewReaderSize(r, 1<<16+64*outputs)
	afterNumbers, overlong := false, false
	for len(t.answers) <= limit {
		line, err := reader.ReadSlice('\n')
		skip := overlong
		if overlong = errors.Is(err, bufio.ErrBufferFull); overlong || skip {
			t.stray = "(a very long line)"
			continue
		}
		text := string(bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))))
		switch values := parseLine(text); {
		case text == "":
		case values == nil:
			t.stray = text
		case len(values) == outputs || onlyNaN(values):
			t.answers = append(t.answers, answer{values, afterNumbers})
			t.unfinished, afterNumbers = err != nil, false
			heard()
		default:
			t.wrongCount, afterNumbers = len(values), true
		}
		if err != nil {
			return
		}
	}
}

// problem says why the transcript is not one answer.
func (t *transcript) problem(outputs int) error {
	switch {
	case len(t.answers) > 1:
		return errors.New("printed several lines of outputs for one line of parameters")
	case t.wrongCount > 0:
		return fmt.Errorf("printed the wrong number of values on a line: %d, but outputs is %d", t.wrongCount, outputs)
	case t.stray != "":
		return fmt.Errorf("printed %.200q, but no line of %d comma-separated numbers", t.stray, outputs)
	}
	return errors.New("printed nothing")
}

// parseLine returns the numbers on a line, or nil if anything else is on it. Commas separate them, or else spaces.
func parseLine(line string) []float64 {
	var fields []string
	if strings.Contains(line, ",") {
		fields = strings.Split(strings.TrimSuffix(line, ","), ",")
	} else {
		fields = strings.Fields(line)
	}
	if len(fields) == 0 {
		return nil
	}
	values := make([]float64, len(fields))
	for i, field := range fields {
		var ok bool
		if values[i], ok = parseNumber(strings.TrimSpace(field)); !ok {
			// Fortran fills a field that overflows with stars, but a line of stars alone is a banner.
			if len(fields) == 1 || strings.Trim(line, "*, \t") == "" || !stars.MatchString(field) {
				return nil
			}
			values[i] = math.Inf(1)
		}
	}
	return values
}

var (
	// Fortran writes 1.5D+03, and drops the letter from an exponent of three digits: 1.5-100.
	fortranNumber = regexp.MustCompile(`^([+-]?(?:\d+\.?\d*|\.\d+))[dDqQ]([+-]?\d+)$|^([+-]?\d*\.\d+)([+-]\d{3})$`)
	// The spellings of C on Linux and Windows, and of R.
	otherNaN = regexp.MustCompile(`^(?:[+-]?(?i:nan(?:\(\w*\))?|1\.#(?:qnan|snan|ind|inf)0*)|NA)$`)
	stars    = regexp.MustCompile(`^\s*\*+\s*$`)
)

func parseNumber(field string) (float64, bool) {
	v, err := strconv.ParseFloat(field, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return v, true
	}
	if m := fortranNumber.FindStringSubmatch(field); m != nil {
		return parseNumber(m[1] + m[3] + "e" + m[2] + m[4])
	}
	return math.NaN(), otherNaN.MatchString(field)
}

// appendDecimals appends comma-separated numbers that read back exactly, and as floats in any language: 2.0, not 2.
func appendDecimals(buf []byte, values []float64) []byte {
	for i, v := range values {
		if i > 0 {
			buf = append(buf, ',')
		}
		start := len(buf)
		buf = strconv.AppendFloat(buf, v, 'g', -1, 64)
		if !bytes.ContainsAny(buf[start:], ".e") {
			buf = append(buf, ".0"...)
		}
	}
	return buf
}
