package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

func succeeded[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// folder holds pairs of names and contents.
func folder(files ...string) fs.FS {
	all := fstest.MapFS{}
	for file := range slices.Chunk(files, 2) {
		all[file[0]] = &fstest.MapFile{Data: []byte(file[1])}
	}
	return all
}

// list returns the name, mode and content of each file in an archive.
func list(name string, archive []byte) (files []string) {
	add := func(name string, info fs.FileInfo, r io.Reader) {
		files = append(files, fmt.Sprintf("%s %o %s", name, info.Mode(), succeeded(io.ReadAll(r))))
	}
	if strings.HasSuffix(name, ".zip") {
		for _, file := range succeeded(zip.NewReader(bytes.NewReader(archive), int64(len(archive)))).File {
			add(file.Name, file.FileInfo(), succeeded(file.Open()))
		}
		return files
	}
	r := tar.NewReader(succeeded(gzip.NewReader(bytes.NewReader(archive))))
	for header, err := r.Next(); !errors.Is(err, io.EOF); header, err = r.Next() {
		add(succeeded(header, err).Name, header.FileInfo(), r)
	}
	return files
}

func TestAnArchiveUnpacksIntoOneFolder(t *testing.T) {
	files := folder("LICENSE", "MIT", "docs/a.md", "A", "docs/.a.md.swp", "hidden", "go.mod", "source")
	documents := succeeded(readMembers(files, "LICENSE", "docs"))
	for _, c := range []struct{ system, extension, executable string }{
		{"linux", ".tar.gz", "euq"}, {"windows", ".zip", "euq.exe"},
	} {
		name, archive, err := target{c.system, "arm64"}.pack("v1", []byte("code"), documents)
		top := "euq-v1-" + c.system + "-arm64"
		if err != nil || name != top+c.extension {
			t.Fatalf("%s: %v", name, err)
		}
		want := []string{top + "/" + c.executable + " 755 code", top + "/LICENSE 644 MIT", top + "/docs/a.md 644 A"}
		if got := list(name, archive); !slices.Equal(got, want) {
			t.Errorf("%s holds %q, want %q", name, got, want)
		}
	}
	if _, err := readMembers(files, "README.md", "LICENSE"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a README: %v", err)
	}
}

func TestTheManualComesWithTheFilesThatItLinksTo(t *testing.T) {
	files := folder("docs/a.md", "[b](b.md#top) [code](../x/y.go) [web](https://example.org) [here](#top)",
		"docs/b.md", "[code](../x/y.go)", "x/y.go", "", "x/z.go", "")
	var names []string
	for _, m := range succeeded(readManual(files, "docs")) {
		names = append(names, m.name)
	}
	if want := []string{"docs/a.md", "docs/b.md", "x/y.go"}; !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
}

func TestNoticesGiveEachLicenceOnce(t *testing.T) {
	sources := map[string]fs.FS{
		"a": folder("LICENSE", "shared terms", "licenses/ftl.txt", "\xa9 Latin-1", "license.go", "package a"),
		"b": folder("LICENCE.md", "shared terms\r\n", "THIRD_PARTY_LICENSES/C", "borrowed terms"),
	}
	text := string(succeeded(formatNotices(sources)))
	for words, want := range map[string]int{
		"shared terms": 1, "same text as LICENSE of a": 1, "© Latin-1": 1, "borrowed terms": 1, "package a": 0,
	} {
		if got := strings.Count(text, words); got != want {
			t.Errorf("%q appears %d times, want %d", words, got, want)
		}
	}
	sources["unlicensed"] = folder("README", "hello")
	if _, err := formatNotices(sources); err == nil || !strings.Contains(err.Error(), "unlicensed") {
		t.Errorf("without a licence: %v", err)
	}
}

func TestNoticesNameEveryLinkedModule(t *testing.T) {
	t.Chdir("../../..")
	lines := strings.Split(strings.ReplaceAll(string(succeeded(os.ReadFile(noticesFile))), "\r", ""), "\n")
	for name := range succeeded(components([]target{{runtime.GOOS, runtime.GOARCH}})) {
		if !slices.Contains(lines, name) {
			t.Errorf("%s lacks %s: run make notices", noticesFile, name)
		}
	}
}
