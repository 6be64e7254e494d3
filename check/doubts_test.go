package check_test

import (
	"strings"
	"testing"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
)

func TestAFailedCheckMakesTheNetworksAnswersSuspect(t *testing.T) {
	p, _ := diagonal(false)
	cases := must(check.NewCases(t.Context(), p, &check.Settings{Cases: 300, References: -1}))
	for scale, want := range map[float64]infer.Status{1: infer.OK, 0.5: infer.Suspect} {
		m := byFormula(p, infer.Moments, 3, altered(scale, 0))
		r := must(cases.Judge(t.Context(), m))
		if r.Remember(&m.Info) != (want == infer.Suspect) || r.Remember(&m.Info) {
			t.Errorf("scale %g: the record is %+v", scale, m.Info.Doubts)
		}
		var a infer.Answer
		err := must(infer.NewEngine(m, p, infer.Options{})).Answer(t.Context(), &a, 0, []float64{0, 0, 0})
		if err != nil || a.Status != want || want == infer.Suspect && !strings.Contains(a.Reason, "check") {
			t.Errorf("scale %g: %s, %s (%v)", scale, a.Status, a.Reason, err)
		}
	}
}
