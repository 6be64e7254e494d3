package atomicfile

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

func TestGroupsTakeTurnsInAFolderAndLeaveNoLock(t *testing.T) {
	dir, names := t.TempDir(), []string{"mean", "sd", "summary"}
	var writers sync.WaitGroup
	for writer := range 6 {
		writers.Go(func() {
			for range 4 {
				var g Group
				mark := []byte{byte(writer)}
				for _, name := range names {
					_ = g.Write(filepath.Join(dir, name), Bytes(mark)) // a file that is missing shows below
				}
				if err := Alone(dir, func() error {
					if err := g.Commit(); err != nil {
						return err
					}
					time.Sleep(time.Millisecond)
					for _, name := range names {
						if text, _ := os.ReadFile(filepath.Join(dir, name)); !bytes.Equal(text, mark) {
							return fmt.Errorf("%s is from writer %v in the turn of %d", name, text, writer)
						}
					}
					return nil
				}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	if left, _ := os.ReadDir(dir); len(left) != len(names) {
		t.Errorf("the folder holds %v", left)
	}
}
