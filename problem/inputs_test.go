package problem

import (
	"strings"
	"testing"
)

const fluxInput = `forward.inputs=[{name="q", uniform=[1,4]}]`

func TestAnInputTakesThePlaceOfANumber(t *testing.T) {
	_, fixed := load(t, write(t, heatFile), "forward.boundary.bottom.flux=3")
	d, _ := load(t, write(t, heatFile), fluxInput, "forward.boundary.bottom.flux=q")
	stored, err := Unpack(d.Pack())
	if err != nil {
		t.Fatal(err)
	}
	p, err := stored.Offline()
	if err != nil || p.Validate() != nil || stored.Format() != 2 {
		t.Fatal(err, p.Validate())
	}
	u := p.Prior.Mean()
	near(t, "outputs", eval(t, p.Given([]float64{3}), u), eval(t, fixed, u)...)
	wider, _ := load(t, write(t, heatFile), strings.Replace(fluxInput, "4", "5", 1), "forward.boundary.bottom.flux=q")
	refused(t, stored.Matches(wider), "forward model")
}

func TestBadInputsAreRefused(t *testing.T) {
	for _, c := range []struct {
		file, says string
		overrides  []string
	}{
		{heatFile, `"q" is unused`, []string{fluxInput}},
		{heatFile, "must not be negative", []string{`forward.inputs=[{name="h", uniform=[-1,4]}]`, "forward.boundary.top.robin=h"}},
		{commandFile, "must be below", []string{`forward.inputs=[{name="q", uniform=[4,4]}]`}},
		{commandFile, `"near"`, []string{`forward.inputs=[{name="Near", uniform=[1,4]}]`}},
		{affineFile, `not of "affine"`, []string{fluxInput}},
	} {
		_, err := Load(write(t, c.file), c.overrides...)
		refused(t, err, c.says)
	}
}

func TestAStoredProblemKeepsItsCodesForNoReading(t *testing.T) {
	path := write(t, affineFile, "y.csv", "1,2,3\n-9999,2,3\n1,OVER,3\n")
	d, _ := load(t, path, `noise.missing=[-9999, "OVER", "1e30"]`, "train.readings=y.csv")
	near(t, "the complete readings", d.Readings(), 1, 2, 3)
	stored, err := Unpack(d.Pack())
	if err != nil {
		t.Fatal(err)
	}
	p, _ := stored.Offline()
	near(t, "codes", p.MissingCodes, -9999, 1e30)
	if plain, _ := load(t, path); len(stored.MissingWords()) != 1 || stored.Matches(plain) != nil {
		t.Errorf("the words are %q, and the codes make it another problem: %v", stored.MissingWords(), stored.Matches(plain))
	}
}
