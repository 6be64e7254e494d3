package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/internal/system/fault"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func text(s string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

// wantFolder checks the content of every file in a folder, in the order of their names.
func wantFolder(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	var got []string
	for _, e := range entries {
		data, err := os.ReadFile(filepath.Join(dir, e.Name()))
		must(t, err)
		got = append(got, string(data))
	}
	if len(got) != len(want) || strings.Join(got, "|") != strings.Join(want, "|") {
		t.Errorf("%v hold %q, want %q", entries, got, want)
	}
}

func TestTheOldFileStaysUntilCommit(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, strings.Repeat("é", 120))
	must(t, Write(path, text("old")))
	f, err := Create(path)
	must(t, err)
	must(t, text("new")(f))
	_, err = f.WriteAt([]byte("N"), 0)
	must(t, err)
	must(t, text("er")(f))
	must(t, f.Stage())
	wantFolder(t, dir, "Newer", "old")
	must(t, f.Commit())
	f.Abort()
	wantFolder(t, dir, "Newer")
	if text("late")(f) == nil {
		t.Error("a write after Commit succeeds")
	}
}

func TestAFailedWriterLeavesTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "a")
	must(t, Write(path, text("old")))
	failure := errors.New("failed")
	err := Write(path, func(w io.Writer) error { return errors.Join(text("half")(w), failure) })
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	must(t, CheckWritable(path))
	wantFolder(t, dir, "old")
}

func TestAGroupIsRenamedOnlyIfEveryFileReachesTheDisk(t *testing.T) {
	dir := t.TempDir()
	a, b := filepath.Join(dir, "a"), filepath.Join(dir, "b")
	var g Group
	must(t, g.Write(a, text("a1")))
	must(t, g.Write(b, text("b1")))
	must(t, g.Commit())

	must(t, g.Write(a, text("a2")))
	f, err := Create(b)
	must(t, err)
	g.Add(f)
	must(t, text("b2")(f))
	must(t, f.file.Close()) // the flush now fails, as on a full disk
	if err := g.Commit(); err == nil || !strings.Contains(err.Error(), b) || strings.Contains(err.Error(), ".tmp") {
		t.Errorf("got %v", err)
	}
	wantFolder(t, dir, "a1", "b1")
}

func TestUnwritablePathsAreInputErrors(t *testing.T) {
	dir := t.TempDir()
	for path, says := range map[string]string{
		"": "empty", dir: "is a folder", filepath.Join(dir, "no", "a"): "does not exist",
	} {
		if err := CheckWritable(path); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
			t.Errorf("%q: got %v", path, err)
		}
	}
}

func TestPermissionsAndLinksAreAsForAnOrdinaryWrite(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no Unix permissions, and links need a privilege")
	}
	dir := t.TempDir()
	a, b, link := filepath.Join(dir, "a"), filepath.Join(dir, "b"), filepath.Join(dir, "link")
	mode := func(path string) os.FileMode {
		info, err := os.Lstat(path)
		must(t, err)
		return info.Mode()
	}
	must(t, os.WriteFile(a, []byte("a"), 0o666))
	must(t, Write(b, text("b")))
	if mode(a) != mode(b) {
		t.Errorf("a new file has mode %v, want %v", mode(b), mode(a))
	}
	must(t, os.Chmod(b, 0o600))
	must(t, os.Symlink(b, link))
	must(t, Write(link, text("new")))
	if mode(b) != 0o600 || mode(link)&os.ModeSymlink == 0 {
		t.Errorf("the modes are %v and %v", mode(b), mode(link))
	}
	wantFolder(t, dir, "a", "new", "new")
}
