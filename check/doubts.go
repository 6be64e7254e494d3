package check

import (
	"slices"

	"github.com/euqvae/euqvae/infer"
)

// doubtCode is the code of the rows that a check makes suspect.
const doubtCode = "failed-check"

// Doubts returns what makes the network's unaided answers suspect: the first test that failed, or else a second mode
// that a model of the mode leaves out.
func (r *Result) Doubts() []infer.Doubt {
	i := slices.IndexFunc(r.Findings, func(f Finding) bool { return f.Status == Fail })
	if i < 0 && r.Estimate == infer.Mode {
		i = slices.IndexFunc(r.Findings, func(f Finding) bool { return f.Name == modesTest })
	}
	if i < 0 {
		return nil
	}
	f := r.Findings[i]
	return []infer.Doubt{{Code: doubtCode, Reason: sentences("the model did not pass its check of "+f.Name+":", f.Text, f.Advice)}}
}

// Remember puts the result's doubts into a model's record, in place of those of an earlier check, and reports whether
// that changed it. A check that finds nothing lifts no doubt, since it may only have had fewer cases or references.
func (r *Result) Remember(info *infer.Info) bool {
	found := r.Doubts()
	if found == nil || slices.Contains(info.Doubts, found[0]) {
		return false
	}
	others := slices.DeleteFunc(slices.Clone(info.Doubts), func(d infer.Doubt) bool { return d.Code == doubtCode })
	info.Doubts = append(others, found...)
	return true
}
