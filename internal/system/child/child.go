// Package child runs a program so that neither it nor the processes it starts outlive the run, or this process.
package child

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"
)

// drainTime is how long output is awaited after the program has ended. Only a process that has escaped, holding
// the pipe open, makes the wait this long.
const drainTime = 2 * time.Second

// Spec describes one run of a program.
type Spec struct {
	Args   []string
	Dir    string
	Env    []string // added to this process's environment
	Input  []byte
	More   <-chan []byte // if not nil, further input, which ends when it is closed
	Read   func(stdout io.Reader)
	Stderr io.Writer
}

// Ending is the error of a program that started, but ended with a failure or by a signal.
type Ending string

func (e Ending) Error() string { return string(e) }

func ending(waitErr error) error {
	if waitErr == nil {
		return nil
	}
	return Ending(waitErr.Error())
}

// family is a running program and the processes that it starts.
type family interface {
	// kill makes the program end now.
	kill()
	// wait waits for the program, and then ends the others.
	wait() error
}

// Run runs the program to its end, or kills it when ctx ends.
func Run(ctx context.Context, s Spec) error {
	var ours, theirs [3]*os.File // standard input, output and error
	defer closeAll(ours[:])
	defer closeAll(theirs[:])
	for i := range ours {
		var err error
		if ours[i], theirs[i], err = os.Pipe(); err != nil {
			return err
		}
	}
	ours[0], theirs[0] = theirs[0], ours[0]
	family, err := whenNotBusy(func() (family, error) {
		cmd := exec.Command(s.Args[0], s.Args[1:]...)
		cmd.Dir = s.Dir
		cmd.Env = append(cmd.Environ(), s.Env...)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = theirs[0], theirs[1], theirs[2]
		return startFamily(cmd)
	})
	if err != nil {
		return err
	}
	closeAll(theirs[:])

	var copying sync.WaitGroup
	gone := make(chan struct{})
	copying.Go(func() {
		_, _ = ours[0].Write(s.Input) // a program that stops reading shows in its answers
		for open := s.More != nil; open; {
			var more []byte
			select {
			case more, open = <-s.More:
				_, _ = ours[0].Write(more)
			case <-gone:
				open = false
			}
		}
		ours[0].Close()
	})
	copying.Go(func() { s.Read(ours[1]) })
	copying.Go(func() { _, _ = io.Copy(s.Stderr, ours[2]) })

	ended := make(chan error, 1)
	go func() { ended <- family.wait() }()
	select {
	case err = <-ended:
	case <-ctx.Done():
		family.kill()
		err = <-ended
	}
	close(gone)
	defer time.AfterFunc(drainTime, func() { closeAll(ours[:]) }).Stop()
	copying.Wait()
	awaitShutdown(ctx, err)
	return err
}

// whenNotBusy retries a start. A program that was just copied is busy while another fork still holds it open
// (go.dev/issue/22315).
func whenNotBusy[T any](start func() (T, error)) (T, error) {
	for attempt := 1; ; attempt++ {
		started, err := start()
		if !errors.Is(err, syscall.ETXTBSY) || attempt == 10 {
			return started, err
		}
		time.Sleep(time.Duration(attempt) * 10 * time.Millisecond)
	}
}

// awaitShutdown gives ctx a moment to end after a termination signal. A scheduler sends one to every process of a
// job, and the program's death should then count as an interruption and not as its own failure.
func awaitShutdown(ctx context.Context, err error) {
	if errors.Is(err, Ending("signal: "+syscall.SIGTERM.String())) {
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}

func closeAll(files []*os.File) {
	for _, f := range files {
		f.Close()
	}
}
