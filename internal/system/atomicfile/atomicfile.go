// Package atomicfile writes files so that readers, and the user after a crash or a full disk, see either the old
// content or the whole of the new: data goes to a temporary name in the same folder, is synced, and is then renamed.
package atomicfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	bufferSize  = 64 << 10
	releaseSize = 8 << 20
)

// File is a buffered file that takes its name only on Commit. The first error sticks and makes Commit fail.
// It is not safe for concurrent use.
type File struct {
	path   string // as the caller gave it, for messages
	target string // path with symbolic links followed
	file   *os.File
	buffer *bufio.Writer
	direct bool // the target is a device or a pipe, which is written in place
	cached int  // bytes written since the last release
	done   bool
	err    error
}

// Create starts a file that will replace path. The new file keeps the permissions of the one it replaces, and a
// symbolic link is written through. A path that cannot be written is an input error.
func Create(path string) (*File, error) {
	f := &File{path: path, target: path}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		f.target = target
	}
	if err := f.open(); err != nil {
		if errors.Is(err, syscall.ENOSPC) {
			return nil, f.fail(err)
		}
		return nil, fault.Inputf("cannot write %s: %v", path, cause(err))
	}
	f.buffer = bufio.NewWriterSize(f.file, bufferSize)
	return f, nil
}

func (f *File) open() error {
	old, err := os.Stat(f.target)
	exists := err == nil
	switch {
	case f.path == "":
		return errors.New("the file name is empty")
	case exists && old.IsDir(), os.IsPathSeparator(f.path[len(f.path)-1]):
		return errors.New("it is a folder, and a file name is needed")
	case exists && !old.Mode().IsRegular():
		f.direct = true
		f.file, err = os.OpenFile(f.target, os.O_WRONLY, 0)
		return err
	case !exists && !errors.Is(err, fs.ErrNotExist):
		return err
	}
	f.file, err = createTemporary(f.target)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the folder %s does not exist", filepath.Dir(f.target))
	}
	if err == nil && exists {
		_ = f.file.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	return err
}

// Write appends p.
func (f *File) Write(p []byte) (int, error) {
	if f.err != nil || f.buffer == nil {
		return 0, f.fail(fs.ErrClosed)
	}
	n, err := f.buffer.Write(p)
	if f.cached += n; f.cached >= releaseSize && !f.direct {
		f.cached = 0
		release(f.file)
	}
	return n, f.fail(err)
}

// WriteAt writes p at an offset, without moving the place where Write goes on.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	if f.buffer == nil || f.fail(f.buffer.Flush()) != nil {
		return 0, f.fail(fs.ErrClosed)
	}
	n, err := f.file.WriteAt(p, offset)
	return n, f.fail(err)
}

// Stage puts all data on disk and closes the file, which still has its temporary name.
func (f *File) Stage() error {
	if f.err != nil || f.buffer == nil {
		return f.err
	}
	err := f.buffer.Flush()
	if err == nil && !f.direct {
		if err = f.file.Sync(); errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
			err = nil // some network file systems cannot sync
		}
	}
	f.buffer = nil
	if err == nil {
		err = f.file.Close()
	}
	return f.fail(err)
}

// Commit gives the file its name. If it fails, the earlier file is whole and the temporary one is gone.
func (f *File) Commit() error {
	defer f.Abort()
	if err := f.Stage(); err != nil {
		return err
	}
	if !f.direct {
		if err := os.Rename(f.file.Name(), f.target); err != nil {
			return f.fail(err)
		}
		syncFolder(filepath.Dir(f.target))
		removeAbandoned(f.target)
	}
	f.done = true
	return nil
}

// Abort discards the file. After Commit it does nothing, so it is safe to defer.
func (f *File) Abort() {
	_ = f.fail(fs.ErrClosed)
	defer pending.Delete(f.file.Name())
	if f.done {
		return
	}
	f.done = true
	_ = f.file.Close()
	if !f.direct {
		_ = os.Remove(f.file.Name())
	}
}

func (f *File) fail(err error) error {
	if err != nil && f.err == nil {
		f.err = fmt.Errorf("cannot write %s: %w", f.path, cause(err))
	}
	return f.err
}

// cause strips the temporary name, which means nothing to the user, from a system error.
func cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}

// syncFolder makes a rename survive a power cut, on systems that can sync a folder.
func syncFolder(dir string) {
	if d, err := os.Open(dir); err == nil {
		_ = d.Sync()
		_ = d.Close()
	}
}

// Write replaces path with what write produces, unless write fails.
func Write(path string, write func(io.Writer) error) error {
	var one Group
	if err := one.Write(path, write); err != nil {
		return err
	}
	return one.Commit()
}

// Bytes returns the write function of a file that holds data.
func Bytes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// CheckWritable finds a bad path, or a disk that is full already, before long work. It changes nothing.
func CheckWritable(path string) error {
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil // opening and closing a pipe would end its reader's input
	}
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Abort()
	if f.direct {
		return nil
	}
	if _, err := f.file.Write([]byte{0}); err != nil { // an empty file takes no space
		return fault.Inputf("%w", f.fail(err))
	}
	return nil
}
