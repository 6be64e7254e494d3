package forward

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/euqvae/euqvae/internal/system/child"
	"github.com/euqvae/euqvae/internal/system/meter"
)

const (
	// A program that is silent for longer than leastPatience, and patienceFactor times its slowest answer, has its input
	// closed. That costs a slow one only a new start, and makes one that does not flush give up its answer.
	leastPatience, patienceFactor = time.Second, 2
	// An answer within this share of that wait after the close was ready before it.
	promptShare = 0.25
	// exitTime is how long an idle program has to end by itself, once its input is closed.
	exitTime = time.Second
)

var (
	errNoFlush = errors.New("the simulator answers only when its input ends: make it read a line at a time and " +
		"flush after each answer, or remove forward.persistent")
	errOutOfStep = errors.New("the simulator printed more lines of outputs than it was given lines of parameters")
)

// residents are the running programs of a persistent Command. Each is given one line at a time.
type residents struct {
	sync.Mutex
	idle    []*resident
	running sync.WaitGroup

	slowest  time.Duration // of the answers so far, start-up included; 0 before the first
	withheld int           // answers in a row that came only with the end of input
}

// resident is one run of the program.
type resident struct {
	lines   chan []byte
	answers chan answer
	kill    context.CancelCauseFunc
	served  int
	dir     string // its private folder, if it has one

	ended chan struct{}
	out   outcome // valid once ended is closed
}

func (c *Command) startResident() (*resident, error) {
	r, dir := &resident{lines: make(chan []byte, 1), answers: make(chan answer, 2), ended: make(chan struct{})}, c.spec.Dir
	if c.spec.Workdir != "" {
		var err error
		if r.dir, err = privateCopy(c.spec.Workdir); err != nil {
			return nil, fmt.Errorf("copying workdir: %w", err)
		}
		dir = r.dir
	}
	var running context.Context
	running, r.kill = context.WithCancelCause(context.Background())
	read := func(stdout io.Reader) {
		r.out.read(stdout, c.spec.Outputs, 1, func() {
			if r.out.unfinished { // it counts only if the program ends well
				return
			}
			select {
			case r.answers <- r.out.answers[0]:
			default: // two are waiting already, which shows the fault
			}
			r.out.transcript = transcript{}
		})
	}
	go func() {
		defer close(r.ended)
		err := child.Run(running, child.Spec{
			Args: c.spec.Run, Dir: dir, Env: unbuffered, More: r.lines, Stderr: &r.out.stderr, Read: read,
		})
		if _, started := errors.AsType[child.Ending](err); running.Err() != nil {
			r.out.err = context.Cause(running)
		} else if started {
			r.out.err = fmt.Errorf("ended with %w", err)
		} else if err != nil {
			r.out.err = fmt.Errorf("did not start: %w", err)
		}
	}()
	return r, nil
}

// dismiss ends a program whose input is closed, and removes its folder unless that is kept.
func (r *resident) dismiss() {
	select {
	case <-r.ended:
	case <-time.After(exitTime):
	}
	r.kill(errClosed)
	if <-r.ended; r.dir != "" && r.out.folder == "" {
		_ = os.RemoveAll(r.dir) // a leftover temporary folder is no reason to lose the answers
	}
}

// take returns an idle program, or nil, with how long to wait for an answer before closing its input.
func (p *residents) take(timeout time.Duration) (r *resident, patience time.Duration, withheld int) {
	p.Lock()
	defer p.Unlock()
	if n := len(p.idle); n > 0 {
		r, p.idle = p.idle[n-1], p.idle[:n-1]
	}
	// The first line is followed by the end of input, which times the program and shows that it answers once.
	if patience = max(leastPatience, patienceFactor*p.slowest); p.slowest == 0 {
		patience = 0
	} else if timeout > 0 {
		patience = min(patience, timeout*3/4)
	}
	return r, patience, p.withheld
}

func (p *residents) close() {
	p.Lock()
	defer p.Unlock()
	for _, r := range p.idle {
		close(r.lines)
		p.running.Go(r.dismiss)
	}
	p.idle = nil
	p.running.Wait()
}

// askEach settles the rows one by one. If a program gets out of step, none of the batch's answers can be trusted.
func (b *batch) askEach(ctx context.Context, rows []int) {
	began := time.Now()
	for k, row := range rows {
		a, err := b.ask(ctx, b.lines(rows[k:k+1]))
		switch {
		case errors.Is(err, errOutOfStep):
			b.fail(rows[:k+1], err)
		case err != nil:
			b.errs[row] = err
		default:
			b.accept(rows[k:k+1], []answer{a}, new(outcome))
		}
	}
	if len(rows) > 0 && ctx.Err() == nil {
		b.pace.record(len(rows), &outcome{transcript: transcript{answers: make([]answer, len(rows))}}, time.Since(began))
	}
}

// ask gives one line to an idle program, or to a new one.
func (c *Command) ask(ctx context.Context, line []byte) (a answer, err error) {
	p := &c.residents
	r, patience, withheld := p.take(c.spec.Timeout)
	if r == nil {
		switch {
		case ctx.Err() != nil:
			return a, context.Cause(ctx)
		case withheld > 1: // once may be a coincidence
			return a, errNoFlush
		}
		if r, err = c.startResident(); err != nil {
			return a, err
		}
	}
	began := time.Now()
	answers, closed := r.exchange(ctx, line, patience, c.spec.Timeout)
	elapsed := time.Since(began)
	p.Lock()
	if len(answers) == 1 {
		if p.slowest = max(p.slowest, elapsed); !closed {
			p.withheld = 0
		} else if float64(elapsed-patience) < promptShare*float64(patience) {
			p.withheld = max(p.withheld, withheld+1)
		}
	}
	if r.served++; !closed {
		p.idle = append(p.idle, r)
	}
	p.Unlock()
	if !closed {
		return answers[0], nil
	}
	defer r.dismiss()
	switch {
	case len(answers) == 1:
		return answers[0], nil
	case len(answers) > 1:
		return a, errOutOfStep
	case ctx.Err() != nil:
		return a, context.Cause(ctx)
	case r.served > 1 && r.out.err == nil && elapsed < patience: // it may have left before the line came
		if err := meter.Spend(ctx, 1); err != nil {
			return a, err
		}
		return c.ask(ctx, line)
	case r.dir != "" && c.kept.Add(1) <= maxKeptFolders:
		r.out.folder = r.dir
	}
	return a, r.out.explain(r.out.problem(c.spec.Outputs))
}

// exchange sends a line and returns its answers. Unless there is just one in time, the program has ended.
func (r *resident) exchange(ctx context.Context, line []byte, patience, timeout time.Duration) (answers []answer, ended bool) {
	defer context.AfterFunc(ctx, func() { r.kill(context.Cause(ctx)) })()
	if timeout > 0 {
		defer time.AfterFunc(timeout, func() { r.kill(fmt.Errorf("timed out after %v", timeout)) }).Stop()
	}
	stray := len(r.answers) > 0
	if r.lines <- line; patience > 0 && !stray {
		select {
		case a := <-r.answers:
			if answers = append(answers, a); len(r.answers) == 0 {
				return answers, false
			}
		case <-r.ended:
		case <-time.After(patience):
		}
	}
	close(r.lines)
	<-r.ended
	for len(r.answers) > 0 {
		answers = append(answers, <-r.answers)
	}
	if r.out.err == nil {
		answers = append(answers, r.out.answers...)
	}
	if stray { // a second answer to the line before, which must not pass for this one's
		answers = append(answers, answer{})
	}
	return answers, true
}
