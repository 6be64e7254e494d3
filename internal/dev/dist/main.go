// Command dist writes the release archives, their checksums and the third-party notices. Run it from the root of the
// repository, by "make dist" or "make notices".
package main

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

const (
	program     = "./cmd/euq"
	noticesFile = "THIRD_PARTY_NOTICES.txt"
	outputDir   = "dist"
)

// target is a system that a release supports.
type target struct{ system, arch string }

var targets = []target{
	{"linux", "amd64"}, {"linux", "arm64"},
	{"darwin", "amd64"}, {"darwin", "arm64"},
	{"windows", "amd64"}, {"windows", "arm64"},
}

// A version becomes part of file names and of the linker's flags.
var validVersion = regexp.MustCompile(`^[\w.+-]+$`)

func main() {
	log.SetFlags(0)
	version := flag.String("version", "", "the version of the release")
	noticesOnly := flag.Bool("notices", false, "only rewrite "+noticesFile)
	flag.Parse()
	if !*noticesOnly && !validVersion.MatchString(*version) {
		log.Fatalf("dist: -version must be letters, digits and . + - _, not %q", *version)
	}
	text, err := notices(targets)
	if err == nil {
		err = writeFile(noticesFile, text)
	}
	if err == nil && !*noticesOnly {
		err = release(*version)
	}
	if err != nil {
		log.Fatal("dist: ", err)
	}
}

func release(version string) error {
	documents, err := readManual(os.DirFS("."), "README.md", "LICENSE", noticesFile, "docs")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(outputDir, 0o777); err != nil {
		return err
	}
	var checksums []byte
	for _, t := range targets {
		binary, err := t.build(version)
		if err != nil {
			return err
		}
		name, archive, err := t.pack(version, binary, documents)
		if err != nil {
			return err
		}
		if err := writeFile(filepath.Join(outputDir, name), archive); err != nil {
			return err
		}
		checksums = fmt.Appendf(checksums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	return writeFile(filepath.Join(outputDir, "SHA256SUMS"), checksums)
}

func (t target) build(version string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "euq-dist")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "euq")
	if _, err := t.goTool("build", "-trimpath", "-ldflags=-s -w -X main.version="+version, "-o", path, program); err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

// goTool runs the go command for the target, at the lowest level of its processor, and returns what it prints.
func (t target) goTool(args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "GOOS="+t.system, "GOARCH="+t.arch, "CGO_ENABLED=0", "GOAMD64=v1", "GOARM64=v8.0")
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s for %s/%s: %w\n%s", args[0], t.system, t.arch, err, &stderr)
	}
	return strings.TrimSpace(string(output)), nil
}

func writeFile(path string, data []byte) error {
	err := atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
	if err == nil {
		fmt.Println(path)
	}
	return err
}
