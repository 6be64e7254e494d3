package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

const (
	// stopGrace is the time that work has to save its state after a signal. A factorisation or a read does not
	// notice one, so the process then ends without it.
	stopGrace = 1200 * time.Millisecond
	// lastWords bounds the tidying and the message after that, since stderr may be a pipe that no one reads.
	lastWords = 400 * time.Millisecond
)

// untilSignal returns a context that Ctrl-C, SIGTERM or the loss of the terminal ends. A second ends the process.
func untilSignal() context.Context {
	// With this, a write to a closed stdout or stderr fails and the work goes on. Simulators would inherit an Ignore.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ending := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		ending = append(ending, syscall.SIGHUP)
	}
	ctx, restore := signal.NotifyContext(context.Background(), ending...)
	context.AfterFunc(ctx, restore)
	return ctx
}

// supervise shows progress in silent phases, and ends the process soon after a signal, until the result is called.
func (c *call) supervise() (release func()) {
	ctx, cancel := context.WithCancel(context.Background())
	go c.Pulse(ctx)
	unwatch := context.AfterFunc(c.Context.Context, func() {
		if time.Sleep(stopGrace); ctx.Err() != nil {
			return
		}
		atomicfile.Abandon()
		time.AfterFunc(lastWords, func() { os.Exit(exitFailed) })
		c.RemoveEmptyFolders()
		c.EndProgress()
		fmt.Fprintln(os.Stderr, "euq: interrupted; nothing is half-written")
		os.Exit(exitFailed)
	})
	return func() {
		unwatch()
		cancel()
	}
}
