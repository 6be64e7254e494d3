package console

import (
	"strings"
	"testing"
	"time"
)

// run reports 25 steps, a second apart.
func run(c *Console) {
	var clock time.Time
	c.now = func() time.Time { return clock }
	c.Note("starting")
	for step := range 26 {
		c.Progress("training", step, 25)
		clock = clock.Add(time.Second)
	}
	c.Warn("row \x1b[2J%d", 3)
}

func TestALogGetsAFewPlainLines(t *testing.T) {
	var out strings.Builder
	run(New(&out, false))
	want := "starting\ntraining: 10 of 25, 15 s left\ntraining: 20 of 25, 5.0 s left\nwarning: row \ufffd[2J3\n"
	if out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

func TestQuietShowsOnlyWarnings(t *testing.T) {
	var out strings.Builder
	run(New(&out, true))
	if !strings.HasPrefix(out.String(), "warning:") || strings.Count(out.String(), "\n") != 1 {
		t.Errorf("got %q", out.String())
	}
}

func TestATerminalGetsABarThatIsRemoved(t *testing.T) {
	var out strings.Builder
	c := New(&out, false)
	c.terminal = true
	run(c)
	if got := out.String(); !strings.Contains(got, "1/25") || !strings.Contains(got, " \rwarning:") {
		t.Errorf("got %q", got)
	}
}
