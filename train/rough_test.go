package train_test

import (
	"strings"
	"testing"

	"github.com/euqvae/euqvae/infer"
)

func TestAnAnswerOnARoughDecoderIsSuspect(t *testing.T) {
	p, _ := heat17("forward.grid=[5,5]", "noise.sd=0.002")
	s := fewSolves()
	s.Train.DecoderSteps, s.Train.Steps, s.SkipAccuracy = 30, 30, true
	m := trained(t, p, s)
	var a infer.Answer
	must(0, must(infer.NewEngine(m, must(m.OnDecoder(p)), infer.Options{Refine: 5})).Answer(t.Context(), &a, 0, examples(p, 1, 3, true).Outputs))
	if a.Status != infer.Suspect || !strings.Contains(a.Code, "rough-decoder") {
		t.Errorf("the answer is %v, with the code %q", a.Status, a.Code)
	}
}
