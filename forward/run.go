package forward

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/euqvae/euqvae/internal/system/child"
)

const (
	stderrBytes    = 1500 // enough for the end of a traceback
	maxKeptFolders = 20   // so that a simulator that often fails does not fill the disk
)

// unbuffered asks for answers to be printed at once, so that they survive a later crash.
var unbuffered = []string{"PYTHONUNBUFFERED=1", "GFORTRAN_UNBUFFERED_PRECONNECTED=y"}

// outcome is what came of one run of the program.
type outcome struct {
	transcript
	lines  int   // of input
	abort  error // the run says nothing about its lines: it was cancelled, or could not start
	err    error // the program crashed or hung
	wentOn bool  // it answered lines beyond those that are being settled
	stderr tail
	folder string // its private folder, if that is kept
}

func (o *outcome) problem(outputs int) error {
	if o.err != nil {
		return o.err
	}
	return o.transcript.problem(outputs)
}

// explain adds what the user needs to find the cause of a failure.
func (o *outcome) explain(cause error) error {
	var details string
	if o.folder != "" {
		details = "; its folder is kept as " + o.folder
	}
	if text := strings.TrimSpace(strings.ToValidUTF8(string(o.stderr), "")); text != "" {
		if o.lines > 1 {
			details += fmt.Sprintf("; over a block of %d lines,", o.lines)
		} else {
			details += ";"
		}
		details += " its stderr ended:\n" + text
	}
	return fmt.Errorf("the simulator %w%s", cause, details)
}

// tail is a writer that keeps the last stderrBytes.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p[max(0, len(p)-stderrBytes):]...)
	*t = (*t)[max(0, len(*t)-stderrBytes):]
	return len(p), nil
}

// run starts the program once, on n lines of input.
func (c *Command) run(ctx context.Context, input []byte, n int) *outcome {
	if ctx.Err() != nil {
		return &outcome{abort: context.Cause(ctx)}
	}
	began, dir := time.Now(), c.spec.Dir
	if c.spec.Workdir != "" {
		var err error
		if dir, err = privateCopy(c.spec.Workdir); err != nil {
			return &outcome{abort: fmt.Errorf("copying workdir: %w", err)}
		}
	}
	out := c.converse(ctx, dir, input, n)
	if c.spec.Workdir != "" {
		if out.failsARow() && c.kept.Add(1) <= maxKeptFolders {
			out.folder = dir
		} else {
			_ = os.RemoveAll(dir) // a leftover temporary folder is no reason to lose the answers
		}
	}
	if out.abort == nil {
		c.pace.record(n, out, time.Since(began))
	}
	return out
}

// failsARow reports whether the run is the last word on a failure. A faulty block is not: it is retried.
func (o *outcome) failsARow() bool {
	if o.abort != nil {
		return false
	}
	if o.err != nil || len(o.answers) != o.lines {
		return o.lines == 1
	}
	return slices.ContainsFunc(o.answers, func(a answer) bool { return a.failure() != nil })
}

// converse gives the program its n lines of input, and listens until it ends or has been silent for too long.
func (c *Command) converse(ctx context.Context, dir string, input []byte, n int) *outcome {
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	heard := func() {}
	if patience := c.pace.patience(n, c.spec.Timeout); patience > 0 {
		timer := time.AfterFunc(patience, func() { stop(fmt.Errorf("timed out after %v", c.spec.Timeout)) })
		defer timer.Stop()
		heard = func() { timer.Reset(patience) }
	}

	out, limit := &outcome{lines: n}, 2*n+16
	err := child.Run(running, child.Spec{
		Args: c.spec.Run, Dir: dir, Input: input, Stderr: &out.stderr,
		Env: unbuffered,
		Read: func(stdout io.Reader) {
			if out.read(stdout, c.spec.Outputs, limit, heard); len(out.answers) > limit {
				stop(errors.New("printed many more lines of outputs than it was asked for"))
			}
		},
	})
	_, started := errors.AsType[child.Ending](err)
	switch {
	case err == nil:
		return out
	case ctx.Err() != nil:
		out.abort = context.Cause(ctx)
	case running.Err() != nil:
		out.err = context.Cause(running)
	case started:
		out.err = fmt.Errorf("ended with %w", err)
	default:
		out.abort = fmt.Errorf("the simulator did not start: %w", err)
	}
	if out.unfinished {
		out.answers = out.answers[:len(out.answers)-1]
	}
	return out
}
