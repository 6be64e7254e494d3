package table

import (
	"bufio"
	"bytes"
	"io"
)

// OpenBytes is Open for the content of a file, which messages call name.
func OpenBytes(name string, content []byte, want Columns) (*Reader, error) {
	whole := io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))
	in := bufio.NewReaderSize(bytes.NewReader(content), readSize)
	return newReader(name, input{Reader: in, whole: whole}, want)
}
