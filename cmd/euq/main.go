// Command euq turns sensor readings into posteriors: it trains a network for a Bayesian inverse problem once, and then
// answers each reading in microseconds. Run "euq help", or see docs/commands.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/memory"
)

// Exit statuses.
const (
	exitDone     = 0
	exitFailed   = 1
	exitBadInput = 2
)

func main() {
	ctx := untilSignal()
	memory.Confine()
	program := newApp()
	args, err := arrange(program, os.Args)
	if err == nil {
		err = program.RunContext(ctx, args)
	}
	if bad, ok := errors.AsType[*fs.PathError](err); ok && bad.Path == os.Stdout.Name() && errors.Is(err, syscall.EPIPE) {
		err = nil // its reader, such as head, has had enough
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "euq:", console.Printable(explain(err)))
	}
	os.Exit(exitStatus(err))
}

func explain(err error) string {
	if stopped, ok := errors.AsType[app.Interrupted](err); ok {
		return stopped.Error()
	}
	switch {
	case errors.Is(err, context.Canceled):
		return "interrupted"
	case errors.Is(err, bayes.ErrBudget):
		return err.Error() + "; raise --max-evaluations"
	}
	return app.Spell(err.Error())
}

func exitStatus(err error) int {
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, fault.ErrInput):
		return exitBadInput
	}
	return exitFailed
}
