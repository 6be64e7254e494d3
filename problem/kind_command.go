package problem

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/internal/system/inventory"
)

func init() {
	registerKind("command", func() forwardKind { return new(commandKind) },
		"run", "outputs", "timeout", "workdir", "step", "persistent", "seed", "inputs")
}

// commandKind is a program that turns lines of parameters into lines of outputs.
type commandKind struct {
	forwardSpec
	Files inventory.Files `json:"workdir,omitempty"`

	command forward.CommandSpec
}

func (f *commandKind) read(section entry) {
	run := section.get("run").required()
	if line, ok := run.value.(string); ok && strings.ContainsAny(line, " \t") {
		run.fail(`must be a list of words, such as ["python3", "model.py"], since no shell reads it`)
	}
	for _, word := range run.items() {
		f.command.Run = append(f.command.Run, word.text())
	}
	if len(f.command.Run) == 0 || f.command.Run[0] == "" {
		run.fail("must start with the program to run")
	}
	f.readOutputs(section.get("outputs").required())
	f.command.Step = section.get("step").positive()
	f.command.Timeout = section.get("timeout").duration()
	f.command.Persistent = as[bool](section.get("persistent"), "true or false")
	f.command.Seed = as[bool](section.get("seed"), "true or false")

	var err error
	f.command.Dir, err = filepath.Abs(filepath.Dir(section.doc.path))
	section.check(err)
	if workdir := section.get("workdir"); workdir.present() {
		f.command.Workdir, err = filepath.Abs(workdir.path())
		if info, statErr := os.Stat(f.command.Workdir); err != nil || statErr != nil || !info.IsDir() {
			workdir.fail("%s is not a folder", workdir.path())
		}
	}
	if section.doc.err == nil {
		f.identify(section.doc)
		f.Files, err = inventory.Take(f.command.Workdir, f.command.Dir, f.command.Run)
		section.get("workdir").check(err)
	}
}

// ChangedFiles lists the files in a command's workdir that other, a later reading of the problem, has changed or lacks.
// A model trained for d is then likely to be wrong for other. Revision covers the command's own scripts.
func (d *Definition) ChangedFiles(other *Definition) []string {
	then, wasCommand := d.kind.(*commandKind)
	now, isCommand := other.kind.(*commandKind)
	if !wasCommand || !isCommand {
		return nil
	}
	return then.Files.Changed(now.Files)
}

func (f *commandKind) connect(_ context.Context, section entry) (bayes.Forward, error) {
	spec := f.command
	spec.Parameters, spec.Outputs = f.Parameters+len(f.Inputs), f.Outputs
	command, err := forward.NewCommand(spec)
	if err != nil {
		return nil, section.wrap(err)
	}
	return command, nil
}

// identify sets Identity from the command's words, less what changes when the folder moves to another machine,
// and Revision from the code that they name.
func (f *commandKind) identify(doc *document) {
	words := slices.Clone(f.command.Run)
	code := inventory.Code(words)
	contents := sha256.New()
	for _, word := range code {
		path := f.locate(word)
		if text, err := os.ReadFile(path); err == nil {
			contents.Write(text)
			doc.files = append(doc.files, path)
			f.Revision = hex.EncodeToString(contents.Sum(nil)[:16])
		}
	}
	if code[0] != words[0] {
		words[0] = filepath.Base(words[0]) // an interpreter
	}
	identity := newDigest()
	for _, word := range words {
		if inside, err := filepath.Rel(f.command.Dir, word); err == nil && filepath.IsLocal(inside) {
			word = inside
		}
		identity.text(strings.TrimPrefix(filepath.ToSlash(word), "./"))
	}
	if f.command.Seed {
		identity.integers(-1) // unlike the length of any word
	}
	f.Identity = identity.sum()
}

// locate returns the regular file that a word of the command names, or "".
func (f *commandKind) locate(word string) string {
	for _, dir := range []string{f.command.Workdir, f.command.Dir} {
		path := word
		if !filepath.IsAbs(word) {
			path = filepath.Join(dir, word)
		}
		if info, err := os.Stat(path); dir != "" && err == nil && info.Mode().IsRegular() {
			return path
		}
	}
	return ""
}
