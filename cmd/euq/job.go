package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// job is one run of a command: its flags, its console, the files that it reads, and what it must close.
type job struct {
	*cli.Context
	*console.Console
	ctx context.Context
	// args are as many as the command's ArgsUsage names.
	args []string
	// output is the value of -o, which is required wherever it is offered.
	output string
	// untimed is the number of evaluations in the latest plan, if their time is still to be announced.
	untimed int

	inputs  []os.FileInfo
	closers []io.Closer
	made    []string // folders, deepest first
}

// action makes a command's Action from a function of a job, and checks the arguments first.
func action(run func(*job) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		j := &job{Context: c, ctx: c.Context, args: c.Args().Slice(), output: c.String("output")}
		j.Console = console.New(c.App.ErrWriter, c.Bool("quiet"))
		defer j.close()
		if err := j.checkArguments(); err != nil {
			return err
		}
		return run(j)
	}
}

func (j *job) checkArguments() error {
	wanted := strings.Fields(j.Command.ArgsUsage)
	if i := slices.IndexFunc(wanted, func(word string) bool { return strings.ContainsAny(word[:1], "-[(") }); i >= 0 {
		wanted = wanted[:i]
	}
	switch {
	case len(j.args) < len(wanted):
		return j.usage("%s is missing", wanted[len(j.args)])
	case len(j.args) > len(wanted):
		return j.usage("unexpected argument %q", j.args[len(wanted)])
	case j.output == "" && findFlag("output", j.Command) != nil:
		return j.usage("-o is required")
	case j.output == "-":
		return j.usage("-o must name a file or folder; results do not go to standard output")
	case j.IsSet("max-evaluations") && j.Int("max-evaluations") == 0:
		return j.usage("--max-evaluations must be at least 1")
	}
	return nil
}

func (j *job) close() {
	j.EndProgress()
	for _, closer := range slices.Backward(j.closers) {
		closer.Close()
	}
	for _, dir := range j.made {
		os.Remove(dir) // only if a failure left it empty
	}
}

func (j *job) usage(format string, args ...any) error { return usageError(j.Context, format, args...) }

// print writes a line of results.
func (j *job) print(format string, args ...any) {
	j.EndProgress()
	fmt.Fprintln(j.App.Writer, console.Printable(fmt.Sprintf(format, args...)))
}

func (j *job) notes(notes []string) {
	for _, note := range notes {
		j.Note("note: %s", note)
	}
}

// reads records input files, which no output may then replace.
func (j *job) reads(paths ...string) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if path == "-" {
			info, err = os.Stdin.Stat()
		}
		if err == nil {
			j.inputs = append(j.inputs, info)
		}
	}
}

func (j *job) isInput(path string) bool {
	info, err := os.Stat(path)
	return err == nil && slices.ContainsFunc(j.inputs, func(input os.FileInfo) bool { return os.SameFile(input, info) })
}

// willWrite makes the folder dir, and checks that the named files in it can be written and are not inputs.
func (j *job) willWrite(dir string, names ...string) error {
	for missing := filepath.Clean(dir); missing != filepath.Dir(missing); missing = filepath.Dir(missing) {
		if _, err := os.Lstat(missing); err == nil {
			break
		}
		j.made = append(j.made, missing)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fault.Inputf("cannot write to %s: %w", dir, err)
	}
	for _, name := range names {
		path := filepath.Join(dir, name)
		if j.isInput(path) {
			return fault.Inputf("%s is an input, and would be overwritten; choose another -o", path)
		}
		if err := atomicfile.CheckWritable(path); err != nil {
			return err
		}
	}
	return nil
}

// willWriteFile is willWrite for one file.
func (j *job) willWriteFile(path string) error {
	if os.IsPathSeparator(path[len(path)-1]) {
		return fault.Inputf("%s is a folder, but -o must name a file", path)
	}
	return j.willWrite(filepath.Dir(path), filepath.Base(path))
}
