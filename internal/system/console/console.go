// Package console writes progress, notes and warnings for a person at a terminal, or tidily into a log.
package console

import (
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
	first           int // done when the stage began, which is not 0 after a resume
	started, logged time.Time
	bar             *progressbar.ProgressBar
}

// New returns a console on out. A quiet one shows only warnings.
func New(out io.Writer, quiet bool) *Console {
	file, isFile := out.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
	return &Console{out: out, quiet: quiet, terminal: terminal, now: time.Now}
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
}

// Progress shows how far a stage is. A total of 0 is unknown. It is cheap enough to call at every step.
func (c *Console) Progress(stage string, done, total int) {
	if c.quiet {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	if stage != c.stage {
		c.endStage()
		c.stage, c.first, c.started, c.logged = stage, done, now, now
	}
	switch {
	case total > 0 && done >= total:
		c.endStage()
	case c.terminal && now.Sub(c.started) >= barDelay:
		c.draw(done, total)
	case !c.terminal && now.Sub(c.logged) >= logInterval:
		c.logged = now
		c.log(done, total, now.Sub(c.started))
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
	if total == 0 || done <= c.first {
		fmt.Fprintf(c.out, "%s: %d\n", c.stage, done)
		return
	}
	left := elapsed.Seconds() * float64(total-done) / float64(done-c.first)
	fmt.Fprintf(c.out, "%s: %d of %d, %s left\n", c.stage, done, total, Seconds(left))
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
	c.stage, c.bar = "", nil
}
