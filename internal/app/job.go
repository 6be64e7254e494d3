// Package app does what euq's commands do, for any front end. A front end starts a Job, loads a Subject, and hands the
// job a typed request; what the job has to say on the way comes back as Events. Messages name a request's fields by
// the command's flags, which every front end shares.
package app

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Settings are what all requests share.
type Settings struct {
	// Output is the folder or file to write.
	Output string
	// Set overrides the problem file, each as section.key=value.
	Set  []string
	Seed uint64
	// Workers and MaxEvaluations are 0 for all cores and for no limit.
	Workers, MaxEvaluations int
	// Untimed spares the evaluations that only tell how long a plan will take.
	Untimed bool
}

// Kind is what an Event tells.
type Kind string

// The kinds of Event.
const (
	Progress Kind = "progress"
	Note     Kind = "note"
	Warning  Kind = "warning"
	Result   Kind = "result" // a line for people; programs take what the request returns
)

// Event is a line of text or, for Progress, the name of a stage and how far it is. A Total of 0 is unknown,
// and some stages never count beyond a Done of 0.
type Event struct {
	Kind        Kind
	Text        string
	Done, Total int
}

// Job is one run of a request: its settings, the files that it reads, and what it must close.
type Job struct {
	Settings
	ctx  context.Context
	send func(Event)
	// untimed is the number of evaluations in the latest plan, if their time is still to be announced.
	untimed int

	inputs  []os.FileInfo
	closers []func() error
	making  sync.Mutex
	made    []string // folders, deepest first
}

// Start returns a job, which the caller must close. Several goroutines may call send at once.
func Start(ctx context.Context, settings Settings, send func(Event)) *Job {
	return &Job{Settings: settings, ctx: ctx, send: send}
}

// Close ends the simulators that the job started.
func (j *Job) Close() {
	for _, release := range slices.Backward(j.closers) {
		_ = release() // the work is done, or has failed for its own reason
	}
	j.RemoveEmptyFolders()
}

// RemoveEmptyFolders removes those that the job made and wrote nothing to. It may be called while a request runs.
func (j *Job) RemoveEmptyFolders() {
	j.making.Lock()
	defer j.making.Unlock()
	for _, dir := range j.made {
		os.Remove(dir) // only if it is empty
	}
}

// Interrupted is the end of a job by its context, with advice on how to go on.
type Interrupted string

func (advice Interrupted) Error() string { return "interrupted; " + string(advice) }

// IfInterrupted replaces err by advice if the end of the context caused it.
func IfInterrupted(err error, advice string) error {
	if errors.Is(err, context.Canceled) {
		return Interrupted(advice)
	}
	return err
}

func (j *Job) say(kind Kind, format string, args ...any) {
	j.send(Event{Kind: kind, Text: fmt.Sprintf(format, args...)})
}

func (j *Job) progress(stage string, done, total int) { j.send(Event{Progress, stage, done, total}) }

// stage names work whose progress cannot be counted.
func (j *Job) stage(name string) { j.progress(name, 0, 0) }

func (j *Job) notes(notes []string) {
	for _, note := range notes {
		j.say(Note, "note: %s", Spell(note))
	}
}

// reads records input files, which no output may then replace.
func (j *Job) reads(paths ...string) {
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

func (j *Job) readTable(path string, columns table.Columns) (*table.Table, error) {
	j.reads(path)
	t, err := table.ReadAll(path, columns)
	if err == nil {
		j.notes(t.Notes)
	}
	return t, err
}

func (j *Job) isInput(path string) bool {
	info, err := os.Stat(path)
	return err == nil && slices.ContainsFunc(j.inputs, func(input os.FileInfo) bool { return os.SameFile(input, info) })
}

// willWrite makes the folder dir, and checks that the named files in it can be written and are not inputs.
func (j *Job) willWrite(dir string, names ...string) error {
	for missing := filepath.Clean(dir); missing != filepath.Dir(missing); missing = filepath.Dir(missing) {
		if _, err := os.Lstat(missing); err == nil {
			break
		}
		j.making.Lock()
		j.made = append(j.made, missing)
		j.making.Unlock()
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
func (j *Job) willWriteFile(path string) error {
	if os.IsPathSeparator(path[len(path)-1]) {
		return fault.Inputf("%s is a folder, but -o must name a file", path)
	}
	return j.willWrite(filepath.Dir(path), filepath.Base(path))
}

// remove deletes a file that has served its turn. Failing to is no reason to fail the command.
func (j *Job) remove(path string) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		j.say(Warning, "%v", err)
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
