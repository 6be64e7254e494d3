package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
)

const (
	npyMagic     = "\x93NUMPY"
	maxNPYHeader = 64 << 10
)

// npyHeader describes an array. The usual library for the format allocates what a header claims and reads arrays
// whole, so the header is parsed here.
type npyHeader struct {
	length   int64 // bytes before the data
	shape    []int
	fortran  bool
	itemSize int
	decode   func([]byte) float64
}

var (
	npyType  = regexp.MustCompile(`['"]descr['"]\s*:\s*(\[|['"][^'"]*['"])`)
	npyOrder = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	npyShape = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)

	errNPYHeader = errors.New("the .npy header is damaged or cut off")
)

func readNPYHeader(r io.Reader) (*npyHeader, error) {
	var start [12]byte // magic, version, and a length of two or four bytes
	n := 10
	if _, err := io.ReadFull(r, start[:n]); err != nil {
		return nil, errNPYHeader
	}
	if version := start[6]; version < 1 || version > 3 {
		return nil, fmt.Errorf(".npy version %d is not supported", version)
	} else if version > 1 {
		if _, err := io.ReadFull(r, start[n:]); err != nil {
			return nil, errNPYHeader
		}
		n = len(start)
	}
	length := binary.LittleEndian.Uint32(start[8:])
	if length > maxNPYHeader {
		return nil, fmt.Errorf("the .npy header claims %d bytes, over the limit of %d", length, maxNPYHeader)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return nil, errNPYHeader
	}
	h := &npyHeader{length: int64(n) + int64(length)}
	return h, h.parse(string(text))
}

func (h *npyHeader) parse(text string) error {
	descr, order := npyType.FindStringSubmatch(text), npyOrder.FindStringSubmatch(text)
	shape := npyShape.FindStringSubmatch(text)
	if descr == nil || order == nil || shape == nil {
		return errNPYHeader
	}
	h.fortran = order[1] == "True"
	for field := range strings.FieldsFuncSeq(shape[1], func(r rune) bool { return r == ',' || r == ' ' || r == 'L' }) {
		n, err := strconv.Atoi(field)
		if err != nil || n < 0 {
			return errNPYHeader
		}
		h.shape = append(h.shape, n)
	}
	if descr[1] == "[" {
		return errors.New("the array has named fields; save a plain array of numbers")
	}
	return h.setType(strings.Trim(descr[1], `'"`))
}

func (h *npyHeader) setType(descr string) error {
	var order binary.ByteOrder = binary.LittleEndian
	if strings.HasPrefix(descr, ">") {
		order = binary.BigEndian
	}
	code := strings.TrimLeft(descr, "<>|=")
	h.decode = map[string]func([]byte) float64{
		"f8": func(b []byte) float64 { return math.Float64frombits(order.Uint64(b)) },
		"f4": func(b []byte) float64 { return float64(math.Float32frombits(order.Uint32(b))) },
		"f2": func(b []byte) float64 { return float16(order.Uint16(b)) },
		"i8": func(b []byte) float64 { return float64(int64(order.Uint64(b))) },
		"i4": func(b []byte) float64 { return float64(int32(order.Uint32(b))) },
		"i2": func(b []byte) float64 { return float64(int16(order.Uint16(b))) },
		"i1": func(b []byte) float64 { return float64(int8(b[0])) },
		"u8": func(b []byte) float64 { return float64(order.Uint64(b)) },
		"u4": func(b []byte) float64 { return float64(order.Uint32(b)) },
		"u2": func(b []byte) float64 { return float64(order.Uint16(b)) },
		"u1": func(b []byte) float64 { return float64(b[0]) },
		"b1": func(b []byte) float64 { return float64(b[0]) },
	}[code]
	if h.decode == nil {
		return fmt.Errorf("the array's type is %s, not real numbers; save it with .astype(float)", quote(descr))
	}
	h.itemSize = int(code[1] - '0')
	return nil
}

// float16 decodes IEEE 754 half precision: a sign, 5 bits of exponent and 10 of fraction.
func float16(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// asTable returns the array's rows and columns. A vector is one row if it has the wanted length, and else a column.
// If draws is true, an array of cases × draws × parameters has a row for each draw.
func (h *npyHeader) asTable(wanted int, draws bool) (rows, cols int, err error) {
	switch s := h.shape; {
	case len(s) == 0:
		rows, cols = 1, 1
	case len(s) == 1 && wanted > 1:
		rows, cols = 1, s[0]
	case len(s) == 1:
		rows, cols = s[0], 1
	case len(s) == 2:
		rows, cols = s[0], s[1]
	case len(s) == 3 && draws:
		rows, cols = min(s[0], math.MaxInt/max(s[1], 1))*s[1], s[2]
	default:
		return 0, 0, fmt.Errorf("the array has %d dimensions, and a table has one or two", len(s))
	}
	switch {
	case rows == 0 || cols == 0:
		err = errors.New("the array is empty")
	case cols > maxColumns:
		err = fmt.Errorf("the array has %d columns, over the limit of %d", cols, maxColumns)
	case rows > math.MaxInt/8/cols:
		err = fmt.Errorf("the header claims %d rows, more than a file can hold", rows)
	case wanted > 0 && cols != wanted:
		advice := ""
		if rows == wanted {
			advice = "; if the array is transposed, save it with one case a row"
		}
		err = fmt.Errorf("found %s, but expected %d%s", plural(cols, "column"), wanted, advice)
	}
	return rows, cols, err
}
