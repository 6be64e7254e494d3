package problem

import (
	"context"
	"testing"

	"github.com/euqvae/euqvae/bayes"
)

// gainKind is a whole kind, as a newcomer would add it: y = gain·u.
type gainKind struct {
	forwardSpec
	Gain float64 `json:"gain"`
}

func init() { registerKind("test-gain", func() forwardKind { return new(gainKind) }, "gain") }

func (f *gainKind) read(section entry) {
	f.Parameters, f.Outputs, f.Gain = 1, 1, section.get("gain").required().number()
}
func (f *gainKind) digest(g digest)               { g.numbers([]float64{f.Gain}) }
func (f *gainKind) build() (bayes.Forward, error) { return f, nil }
func (f *gainKind) Dims() (int, int)              { return 1, 1 }

func (f *gainKind) Eval(_ context.Context, dst, u []float64) error {
	dst[0] = f.Gain * u[0]
	return nil
}

func TestAKindIsOneFile(t *testing.T) {
	path := write(t, "[forward]\nkind = 'test-gain'\ngain = 3\n[prior]\nkind = 'gaussian'\nsd = 1\n[noise]\nsd = 1\n")
	d, _ := load(t, path)
	stored, err := Unpack(d.Pack())
	if err != nil {
		t.Fatal(err)
	}
	p, err := stored.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	near(t, "the stored model's output", eval(t, p, []float64{2}), 6)
	other, _ := load(t, path, "forward.gain=4")
	refused(t, stored.Matches(other), "forward model")
	_, err = Load(path, "forward.gian=4")
	refused(t, err, `did you mean "gain"`)
}
