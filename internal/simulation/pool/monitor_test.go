package pool

import (
	"testing"
	"time"
)

func TestThePlanIsNotMadeFromStartUps(t *testing.T) {
	for name, c := range map[string]struct {
		start, line time.Duration
		blocks      []int
	}{
		"slow to start": {2 * time.Second, 10 * time.Millisecond, []int{1, 1, 1, 1, 1, 2, 2, 32, 32, 512, 512, 1800}},
		"steady":        {0, 50 * time.Millisecond, []int{1, 1, 16, 16, 20, 20, 20, 20, 20, 20}},
		"an hour a run": {time.Second, time.Hour, []int{1}},
	} {
		var plans []time.Duration
		plan := func(_ int, each time.Duration) { plans = append(plans, each) }
		m := newMonitor(Options{Workers: 2, Plan: plan}, 1e6, 1e6)
		m.began = m.began.Add(-time.Minute)
		for _, n := range c.blocks {
			m.report.Good += n
			if err := m.finish(n, c.start+time.Duration(n)*c.line); err != nil {
				t.Fatal(err)
			}
		}
		if len(plans) != 1 || plans[0] < c.line || plans[0] > c.line*3/2 {
			t.Errorf("%s: planned %v for lines of %v", name, plans, c.line)
		}
	}
}
