//go:build !linux

package atomicfile

import "os"

func release(*os.File) {}
