package table

import (
	"github.com/euqvae/euqvae/internal/format/tableout"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

// These stay only until their callers import tableout.
type (
	Writer    = atomicfile.File
	NPYWriter = tableout.NPYWriter
)

var (
	NewWriter, NewNPYWriter   = tableout.NewCSV, tableout.NewNPYWriter
	AppendText, AppendNumbers = tableout.AppendText, tableout.AppendNumbers
)
