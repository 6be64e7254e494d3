package console

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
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

func TestAStageThatNeverReportsIsStillShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		c := New(&out, false)
		c.Progress("loading", 0, 0)
		ctx, cancel := context.WithTimeout(t.Context(), 25*time.Second)
		defer cancel()
		if c.Pulse(ctx); out.String() != "loading: 10 s so far\nloading: 20 s so far\n" {
			t.Errorf("got %q", out.String())
		}
	})
}
