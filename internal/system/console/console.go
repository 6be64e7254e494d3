// Package console writes progress, notes and warnings for a person at a terminal, or tidily into a log.
package console

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	// barDelay keeps a bar from flashing past for a short stage.
	barDelay = 100 * time.Millisecond
	// logInterval is the least time between two lines of progress in a log.
	logInterval = 10 * time.Second
)

// Console is safe for concurrent use.
type Console struct {
	out             io.Writer
	quiet, terminal bool
	now             func() time.Time

	mu              sync.Mutex
	stage           string
	done, total     int
	first           int       // done when the stage began, which is not 0 after a resume
	started, logged time.Time // when the stage began, and when the last line was written
	bar             *progressbar.ProgressBar
}

// New returns a console on out. A quiet one shows only warnings.
func New(out io.Writer, quiet bool) *Console {
	file, isFile := out.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
	return &Console{out: out, quiet: quiet, terminal: terminal, now: time.Now, logged: time.Now()}
}

// Note writes a line, unless the console is quiet.
func (c *Console) Note(format string, args ...any) {
	if !c.quiet {
		c.line(fmt.Sprintf(format, args...))
	}
}

// Warn writes a line that even a quiet console shows.
func (c *Console) Warn(format string, args ...any) {
	c.line("warning: " + fmt.Sprintf(format, args...))
}

func (c *Console) line(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	fmt.Fprintln(c.out, Printable(text))
	c.logged = c.now()
}

// Progress shows how far a stage is. A total of 0 is unknown. It is cheap enough to call at every step.
func (c *Console) Progress(stage string, done, total int) {
	if c.quiet {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if stage != c.stage {
		c.endStage()
		c.stage, c.first, c.started = stage, done, c.now()
	}
	if c.done, c.total = done, total; total > 0 && done >= total {
		c.endStage()
	} else {
		c.show()
	}
}

// Pulse shows the latest progress again when that is due, until ctx ends, so that no long step is silent.
func (c *Console) Pulse(ctx context.Context) {
	for ticks := time.Tick(logInterval / 40); !c.quiet; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			c.mu.Lock()
			c.show()
			c.mu.Unlock()
		}
	}
}

func (c *Console) show() {
	switch now := c.now(); {
	case c.terminal && c.done+c.total > 0 && now.Sub(c.started) >= barDelay:
		c.logged = now
		c.draw(c.done, c.total)
	case now.Sub(c.logged) >= logInterval:
		c.logged = now
		c.log(c.done, c.total, now.Sub(c.started))
	}
}

func (c *Console) draw(done, total int) {
	if total == 0 {
		total = -1 // a spinner
	}
	if c.bar == nil {
		c.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(c.out), progressbar.OptionSetDescription(c.stage),
			progressbar.OptionShowCount(), progressbar.OptionSetWidth(25), progressbar.OptionThrottle(barDelay),
			progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionClearOnFinish())
	} else if total > 0 && total != c.bar.GetMax() {
		c.bar.ChangeMax(total)
	}
	_ = c.bar.Set(done) // a bar that cannot be drawn is no reason to stop
}

func (c *Console) log(done, total int, elapsed time.Duration) {
	switch {
	case c.stage == "":
		fmt.Fprintln(c.out, "still working")
	case done+total == 0:
		fmt.Fprintf(c.out, "%s: %s so far\n", c.stage, Seconds(elapsed.Seconds()))
	case total == 0:
		fmt.Fprintf(c.out, "%s: %d\n", c.stage, done)
	case done <= c.first:
		fmt.Fprintf(c.out, "%s: %d of %d, %s so far\n", c.stage, done, total, Seconds(elapsed.Seconds()))
	default:
		left := elapsed.Seconds() * float64(total-done) / float64(done-c.first)
		fmt.Fprintf(c.out, "%s: %d of %d, %s left\n", c.stage, done, total, Seconds(left))
	}
}

// EndProgress removes the bar. Call it before writing results to the same terminal.
func (c *Console) EndProgress() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.endStage()
}

func (c *Console) endStage() {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	c.stage, c.bar, c.done, c.total = "", nil, 0, 0
}
