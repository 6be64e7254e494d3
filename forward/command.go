package forward

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/inventory"
	"github.com/euqvae/euqvae/internal/system/seeds"
)

// CommandSpec describes a program that reads lines of comma-separated parameters until the end of its input, and
// prints a line of outputs for each. A line that says nan marks a failure. Lines of text are ignored.
type CommandSpec struct {
	// Run is the program and its arguments. No shell reads them.
	Run []string
	// Dir is the folder that the program starts in, and that relative paths refer to. Empty means the present one.
	Dir string
	// Workdir, if set, is a folder of which each run of the program gets a private copy to start in.
	Workdir string
	// Parameters and Outputs are the numbers of values on a line in and a line out.
	Parameters, Outputs int
	// Timeout limits one evaluation, the program's start-up included. Zero means no limit.
	Timeout time.Duration
	// Step is the finite-difference step in prior standard deviations. Zero means the default.
	Step float64
	// Seed ends each line with a whole number from 1 to 2³¹−1, with which a random simulator seeds that simulation.
	Seed bool
	// Persistent says that the program answers and flushes each line as it comes, so that it can be kept running: one
	// process for each concurrent call. The caller must then call Close.
	Persistent bool
}

// Command is a model that runs a program on blocks of about a second's work. Whatever the program does on one line,
// be it to crash, hang or print too much or too little, fails that line only.
//
// On Linux each run has a guard that ends all its processes, even if the caller is killed. The guard is the calling
// binary, started again: it takes over while packages are initialised, and main never runs in it.
type Command struct {
	spec      CommandSpec
	pace      pace
	residents residents
	kept      atomic.Int64 // private folders of failed runs

	open  context.Context // ends with Close
	close context.CancelFunc
	calls sync.RWMutex // read-locked by each call in progress
}

var errClosed = errors.New("the command is closed")

// NewCommand checks that the program and its folders exist. It starts nothing.
func NewCommand(spec CommandSpec) (*Command, error) {
	switch {
	case len(spec.Run) == 0 || spec.Run[0] == "":
		return nil, fault.Inputf("run names no program")
	case spec.Parameters < 1 || spec.Outputs < 1:
		return nil, fault.Inputf("a command needs at least one parameter and one output, not %d and %d",
			spec.Parameters, spec.Outputs)
	}
	if err := checkSettings(spec.Step, spec.Timeout); err != nil {
		return nil, err
	}
	spec.Run = slices.Clone(spec.Run)
	if err := spec.locateFolders(); err != nil {
		return nil, err
	}
	if err := spec.locateProgram(); err != nil {
		return nil, err
	}
	c := &Command{spec: spec}
	c.open, c.close = context.WithCancel(context.Background())
	return c, nil
}

func checkSettings(step float64, timeout time.Duration) error {
	if timeout < 0 {
		return fault.Inputf("the timeout, %v, is negative", timeout)
	}
	if step < 0 || !finite.Is(step) {
		return fault.Inputf("the step must be a positive number of prior standard deviations, not %v", step)
	}
	return nil
}

func (s *CommandSpec) locateFolders() (err error) {
	if s.Dir, err = filepath.Abs(s.Dir); err != nil {
		return err
	}
	if info, err := os.Stat(s.Dir); err != nil || !info.IsDir() {
		return fault.Inputf("the command's folder, %s, is not a folder", s.Dir)
	}
	if s.Workdir == "" {
		return nil
	}
	if !filepath.IsAbs(s.Workdir) {
		s.Workdir = filepath.Join(s.Dir, s.Workdir)
	}
	if info, err := os.Stat(s.Workdir); err != nil || !info.IsDir() {
		return fault.Inputf("workdir %s is not a folder", s.Workdir)
	}
	s.Workdir, err = filepath.EvalSymlinks(s.Workdir)
	return err
}

// locateProgram finds the program, and the script of an interpreter, in the private folder or else in Dir.
func (s *CommandSpec) locateProgram() error {
	start, name := s.Dir, s.Run[0]
	onPath := filepath.Base(name) == name
	if s.Workdir != "" {
		start = s.Workdir
		word := 0
		if onPath {
			word = 1
		}
		if word < len(s.Run) && !isFile(s.Workdir, s.Run[word]) && isFile(s.Dir, s.Run[word]) {
			s.Run[word] = filepath.Join(s.Dir, s.Run[word])
		}
	}
	path := s.Run[0]
	if !onPath && !filepath.IsAbs(path) {
		path = filepath.Join(start, path)
	}
	found, err := exec.LookPath(path)
	switch {
	case err == nil && onPath:
		s.Run[0] = found
	case err == nil:
	case onPath && isFile(start, name):
		return fault.Inputf("cannot run %q: it is not on the PATH; for the file in %s, write %q", name, start, "./"+name)
	case len(s.Run) == 1 && strings.Contains(name, " "):
		return fault.Inputf("cannot run %q: no shell reads the command, so give each word as its own string", name)
	default:
		return fault.Inputf("cannot run %q: %w", name, errors.Unwrap(err))
	}
	return nil
}

func isFile(dir, name string) bool {
	info, err := os.Stat(filepath.Join(dir, name))
	return err == nil && !info.IsDir() && !filepath.IsAbs(name)
}

// Dims returns the numbers of values on a line in and a line out.
func (c *Command) Dims() (parameters, outputs int) { return c.spec.Parameters, c.spec.Outputs }

// Step returns the finite-difference step in prior standard deviations, or 0 for the default.
func (c *Command) Step() float64 { return c.spec.Step }

// Costly reports that evaluations are worth saving and counting.
func (c *Command) Costly() bool { return true }

// Seeded reports whether each line ends with a seed.
func (c *Command) Seeded() bool { return c.spec.Seed }

// Files returns a digest of each input file in Workdir, by which saved simulations are found to be out of date.
func (c *Command) Files() (map[string]string, error) {
	return inventory.Take(c.spec.Workdir, c.spec.Dir, c.spec.Run)
}

// BatchSize returns the number of lines in a block, which follows the program's measured speed.
func (c *Command) BatchSize() int { return c.pace.size() }

// Eval runs the program on one line.
func (c *Command) Eval(ctx context.Context, dst, u []float64) error {
	var errs [1]error
	c.EvalBatch(ctx, dst, u, errs[:])
	return errs[0]
}

// EvalBatch runs the program on the rows of u, a block at a time. Lines that have to be run again are counted
// against the budget of the bayes.Problem that makes the call, and those that a crash kept from running are not.
func (c *Command) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	c.calls.RLock()
	defer c.calls.RUnlock()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(c.open, func() { cancel(errClosed) })()
	if c.open.Err() != nil {
		cancel(errClosed)
	}

	rows := make([]int, 0, len(errs))
	for i := range errs {
		if errs[i] = checkParameters(row(u, i, c.spec.Parameters)); errs[i] == nil {
			rows = append(rows, i)
		}
	}
	b := &batch{Command: c, dst: dst, u: u, errs: errs}
	if c.spec.Seed {
		b.seeds = seeds.For(ctx, u[:len(errs)*c.spec.Parameters], len(errs))
	}
	if c.spec.Persistent {
		b.askEach(ctx, rows)
		return
	}
	for len(rows) > 0 {
		n := c.pace.size()
		if len(rows) <= n+n/2 { // a short remainder is not worth another start
			n = len(rows)
		}
		b.solve(ctx, rows[:n])
		rows = rows[n:]
	}
}

func checkParameters(u []float64) error {
	if j := finite.FirstNot(u); j >= 0 {
		return fmt.Errorf("parameter %d is %v", j+1, u[j])
	}
	return nil
}

// Close stops the programs that are running, and waits for them. Later evaluations fail.
func (c *Command) Close() error {
	c.close()
	c.calls.Lock()
	defer c.calls.Unlock()
	c.residents.close()
	return nil
}
