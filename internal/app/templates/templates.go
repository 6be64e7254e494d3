// Package templates holds the working problems that euq init writes out for the user to edit.
package templates

import (
	"bytes"
	"embed"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/fault"
)

//go:embed problems
var problems embed.FS

var catalogue = []struct{ name, description string }{
	{"heat", "the conductivity of a square plate, from 20 thermometers"},
	{"fin", "the conductivity of a cooling fin, on a Gmsh mesh"},
	{"block", "the conductivity inside a solid, on a mesh of tetrahedra"},
	{"pumping", "an aquifer's transmissivity and storage, from a pumping test in time"},
	{"zones", "three materials, a heat-transfer coefficient and a heater's flux"},
	{"affine", "a matrix as the model: deblurring a signal"},
	{"command", "your own program as the model: predators and prey, in plain Python"},
	{"files", "a wrapper round a solver that reads and writes files: a pumping test"},
	{"umbridge", "a model behind a UM-Bridge server (start it first: python3 server.py)"},
	{"data", "no model, only tables of finished simulations"},
}

// Names lists the templates, simplest first.
func Names() []string {
	names := make([]string, len(catalogue))
	for i, entry := range catalogue {
		names[i] = entry.name
	}
	return names
}

// Describe returns one line about a template, or nothing if there is none of that name.
func Describe(name string) string {
	if i := slices.Index(Names(), name); i >= 0 {
		return catalogue[i].description
	}
	return ""
}

// Write puts a template's files in dir, which it makes if need be. If any of them is there already with other
// content, it writes nothing.
func Write(name, dir string) error {
	if !slices.Contains(Names(), name) {
		return fault.Inputf("there is no template %q; choose from %s", name, strings.Join(Names(), ", "))
	}
	files, err := missingFiles(path.Join("problems", name), dir)
	if err != nil {
		return err
	}
	for _, f := range files {
		if err := os.MkdirAll(filepath.Dir(f.path), 0o777); err != nil {
			return fault.Inputf("cannot write the template: %w", err)
		}
		err := atomicfile.Write(f.path, func(w io.Writer) error {
			_, err := w.Write(f.content)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

type file struct {
	path    string
	content []byte
}

// missingFiles returns the files under root that dir lacks.
func missingFiles(root, dir string) (files []file, err error) {
	err = fs.WalkDir(problems, root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		f := file{path: filepath.Join(dir, filepath.FromSlash(strings.TrimPrefix(name, root)))}
		if f.content, err = problems.ReadFile(name); err != nil {
			return err
		}
		if _, err := os.Lstat(f.path); err != nil {
			files = append(files, f)
		} else if present, err := os.ReadFile(f.path); err != nil || !bytes.Equal(present, f.content) {
			return fault.Inputf("%s exists already, and nothing was written; choose another folder", f.path)
		}
		return nil
	})
	return files, err
}
