package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// npyRows streams an array, a block of rows at a time.
type npyRows struct {
	*npyHeader
	reader     *Reader
	rows, cols int
	stream     io.Reader   // the data, in C order
	columns    io.ReaderAt // the data, in Fortran order

	block    []byte
	from, to int // the rows in the block
	row      int
	drawn    bool // a row of samples has been returned
}

func (r *Reader) openNPY(in input) error {
	h, err := readNPYHeader(in)
	n := &npyRows{npyHeader: h, reader: r, stream: in}
	if err == nil {
		n.rows, n.cols, err = h.asTable(len(r.want.Names), r.want.Names != nil && !r.want.AllowMissing)
	}
	if err != nil {
		return fault.Inputf("%s: %w", r.name, err)
	}
	if in.whole != nil || h.fortran {
		data, err := in.rest(r.name, h.length)
		if err != nil {
			return err
		}
		if size := int64(n.rows * n.cols * h.itemSize); data.Size() < size {
			return n.cutOff()
		} else if data.Size() > size {
			r.notef("ignored %d bytes after the array; a .npy file holds only one", data.Size()-size)
		}
		n.columns = data
	}
	r.next, r.cols, r.names, r.knownRows = n.next, n.cols, r.want.Names, n.rows
	if len(h.shape) == 3 {
		r.next, r.labelled = n.nextDraw, true
	}
	return nil
}

// nextDraw reads an array of posterior samples. An id is CASE-DRAW. The draws of a case that failed are all NaN.
func (n *npyRows) nextDraw(dst []float64) (string, error) {
	for {
		i, draw := n.row/n.shape[1], n.row%n.shape[1]
		if n.fortran {
			i, draw = n.row%n.shape[0], n.row/n.shape[0]
		}
		_, err := n.next(dst)
		if _, isBadRow := errors.AsType[*RowError](err); !isBadRow || slices.ContainsFunc(dst, func(v float64) bool { return !math.IsNaN(v) }) {
			if n.drawn = n.drawn || err == nil; errors.Is(err, io.EOF) && !n.drawn {
				err = fault.Inputf("%s holds no draws, only NaN", n.reader.name)
			}
			return fmt.Sprint(i+1, "-", draw+1), err
		}
		if draw == 0 {
			n.reader.warnAt("case", i+1, "skipped, since its draws are NaN")
		}
	}
}

func (n *npyRows) cutOff() error {
	return fault.Inputf("%s is cut off: it holds less than the %d by %d values in its header",
		n.reader.name, n.rows, n.cols)
}

func (n *npyRows) next(dst []float64) (string, error) {
	if n.row == n.rows {
		return "", io.EOF
	}
	if n.row == n.to {
		if err := n.readBlock(); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return "", n.cutOff()
		} else if err != nil {
			return "", readError(n.reader.name, err)
		}
	}
	at, step := (n.row-n.from)*n.cols, 1
	if n.fortran {
		at, step = n.row-n.from, n.to-n.from
	}
	n.row++
	for c := range dst {
		dst[c] = n.decode(n.block[(at+c*step)*n.itemSize:])
	}
	for c, v := range dst {
		if math.IsInf(v, 0) || math.IsNaN(v) && !n.reader.want.AllowMissing {
			return "", &RowError{
				Path: n.reader.name, Place: fmt.Sprintf("row %d", n.row),
				Reason: fmt.Sprintf("column %d: %v %v", c+1, v, errInfinite),
			}
		}
	}
	return "", nil
}

func (n *npyRows) readBlock() error {
	blockSize := readSize
	if n.fortran {
		blockSize = 16 << 20 // a block costs one read for each column
	}
	rowSize := n.cols * n.itemSize
	count := min(n.rows-n.row, max(1, blockSize/rowSize))
	if n.block == nil {
		n.block = make([]byte, count*rowSize)
	}
	n.from, n.to = n.row, n.row+count
	if !n.fortran {
		_, err := io.ReadFull(n.stream, n.block[:count*rowSize])
		return err
	}
	size := count * n.itemSize
	for c := range n.cols {
		if got, err := n.columns.ReadAt(n.block[c*size:(c+1)*size], int64((c*n.rows+n.from)*n.itemSize)); got < size {
			return err
		}
	}
	return nil
}
