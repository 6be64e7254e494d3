package atomicfile

import "io"

// Pending is a file that is being written: a *File, or a writer of some format on top of one.
type Pending interface {
	// Stage does everything that needs disk space. It may be called more than once.
	Stage() error
	Commit() error
	Abort()
}

// Group commits several files together: none is renamed until all are whole on disk, so a failed run or a full disk
// leaves every earlier result as it was. The zero value is ready to use; defer Abort.
type Group struct {
	files []Pending
}

// Add hands a file to the group, which will commit or abort it.
func (g *Group) Add(f Pending) {
	g.files = append(g.files, f)
}

// Write stages a whole file in the group.
func (g *Group) Write(path string, write func(io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	if err = write(f); err == nil {
		err = f.Stage()
	}
	if err != nil {
		f.Abort()
		return err
	}
	g.Add(f)
	return nil
}

// Stage does all that takes time or disk space.
func (g *Group) Stage() error {
	for _, f := range g.files {
		if err := f.Stage(); err != nil {
			return err
		}
	}
	return nil
}

// Commit stages every file and then renames them in the order in which they were added.
func (g *Group) Commit() error {
	defer g.Abort()
	if err := g.Stage(); err != nil {
		return err
	}
	for _, f := range g.files {
		if err := f.Commit(); err != nil {
			return err
		}
	}
	return nil
}

// CommitIn is Commit for files in a folder that others may be writing too. Such groups take turns, so the folder ends
// with all the files of one.
func (g *Group) CommitIn(dir string) error {
	defer g.Abort()
	if err := g.Stage(); err != nil {
		return err
	}
	return Alone(dir, g.Commit)
}

// Abort discards the files that are not committed.
func (g *Group) Abort() {
	for _, f := range g.files {
		f.Abort()
	}
	g.files = nil
}
