package pool

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// examplesShown leaves room for each way to fail, so that milder ones do not hide a crash and its stderr.
const examplesShown = 6

// Report says how a run went. Its counts, but for Total, are of the shard that ran.
type Report struct {
	Total        int // samples in the whole pool: every index is below it
	Good, Failed int
	Reused       int // were saved before, and not run again
	Stale        int // of those, the good ones that another revision of the simulator made
	Seed         uint64

	Dir string // where the samples are saved, if anywhere

	remarks  []string  // on the reuse of saved samples
	examples []failure // the earliest failure of each of the earliest few kinds
}

type failure struct {
	index  int
	reason string
}

// kind is the start of the reason, before the details that differ from sample to sample.
func (f failure) kind() string {
	if end := strings.IndexAny(f.reason, ";,\n"); end >= 0 {
		return f.reason[:end]
	}
	return f.reason
}

// fail counts a failure. The examples do not depend on the order of the calls.
func (r *Report) fail(index int, reason string) {
	r.Failed++
	f := failure{index, reason}
	if k := slices.IndexFunc(r.examples, func(e failure) bool { return e.kind() == f.kind() }); k < 0 {
		r.examples = append(r.examples, f)
	} else if index < r.examples[k].index {
		r.examples[k] = f
	}
	slices.SortFunc(r.examples, func(a, b failure) int { return cmp.Compare(a.index, b.index) })
	r.examples = r.examples[:min(len(r.examples), examplesShown)]
}

// Warning returns what the user must be told about the samples, or nothing.
func (r Report) Warning() string {
	parts := slices.Clone(r.remarks)
	if r.Failed > 0 {
		parts = append(parts, fmt.Sprintf("%s and are left out. If failures depend on the parameters, this can "+
			"bias the posterior.%s", r.count(), r.describeExamples()))
	}
	if r.Stale > 0 {
		parts = append(parts, fmt.Sprintf("%d saved simulations were made before the simulator's files last changed. "+
			"If the change alters any of its outputs, delete the pool and simulate again.", r.Stale))
	}
	return strings.Join(parts, "\n")
}

func (r Report) count() string {
	return fmt.Sprintf("%d of %d simulations failed", r.Failed, r.Failed+r.Good)
}

func (r Report) describeExamples() string {
	var text strings.Builder
	for _, f := range r.examples {
		fmt.Fprintf(&text, "\n  sample %d: %s", f.index+1, strings.ReplaceAll(f.reason, "\n", "\n    "))
	}
	return text.String()
}

// errBroken matches the error for a simulator that nearly always fails.
var errBroken = errors.New("nearly all simulations fail")

// maxFailuresPerGood is where the few good samples no longer stand for the prior.
const maxFailuresPerGood = 19

func (r Report) usable() error {
	if r.Failed > maxFailuresPerGood*r.Good {
		return r.broken()
	}
	return nil
}

func (r Report) broken() error {
	return fmt.Errorf("%w: %s. Mend the simulator and run this again.%s", errBroken, r.count(), r.describeExamples())
}
