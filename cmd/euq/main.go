// Command euq turns sensor readings into posteriors: it trains a network for a Bayesian inverse problem once, and then
// answers each reading in microseconds. Run "euq help", or see docs/commands.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// Exit statuses.
const (
	exitDone     = 0
	exitFailed   = 1
	exitBadInput = 2
)

func main() {
	ctx, restore := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, restore) // a second Ctrl-C ends the process at once

	program := newApp()
	args, err := arrange(program, os.Args)
	if err == nil {
		err = program.RunContext(ctx, args)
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
	return err.Error()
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
