package table

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"io/fs"

	"github.com/euqvae/euqvae/internal/system/fault"
)

const readSize = 64 << 10

// input is the bytes of a table.
type input struct {
	*bufio.Reader
	whole *io.SectionReader // nil for a pipe
}

// rest gives random access to what follows the bytes already read. A pipe is taken into memory.
func (in input) rest(name string, read int64) (*io.SectionReader, error) {
	if in.whole != nil {
		return io.NewSectionReader(in.whole, read, in.whole.Size()-read), nil
	}
	data, err := io.ReadAll(io.LimitReader(in, maxBuffered+1))
	if err != nil {
		return nil, readError(name, err)
	}
	if len(data) > maxBuffered {
		return nil, fault.Inputf("%s is over %d MB, the limit for this format from a pipe", name, maxBuffered>>20)
	}
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), nil
}

func readError(name string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	return fault.Inputf("cannot read %s: %w", name, err)
}

// otherFormat names a format that people mistake for a table we read, from its first bytes.
func otherFormat(start []byte) string {
	for magic, name := range map[string]string{
		"\xd0\xcf\x11\xe0": "an old .xls workbook, or a workbook with a password",
		"\x1f\x8b":         "compressed with gzip",
		"\x89HDF":          "an HDF5 or NetCDF file",
		"MATLAB 5":         "a MATLAB file",
		"MATLAB 7":         "a MATLAB file",
		"PAR1\x15":         "a Parquet file",
		"%PDF-":            "a PDF document",
		"{\\rtf":           "a rich text document",
	} {
		if bytes.HasPrefix(start, []byte(magic)) {
			return name
		}
	}
	return ""
}
