package infer

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/problem"
)

type declaredAffine struct{ bayes.Forward }

func (declaredAffine) Affine() bool { return true }

func TestSoundReadingsRarelyRaiseAnAlarm(t *testing.T) {
	r := newRig(t)
	r.problem.Forward = declaredAffine{r.problem.Forward} // exploring is tested elsewhere, and would take most of the time
	scaled := *r.problem
	scaled.EstimateNoiseScale = true
	for name, c := range map[string]struct {
		engine     *Engine
		repeats    int
		noiseScale float64
	}{
		"network":             {engineOf(t, r.model, r.problem, Options{}), 1, 1},
		"refined":             {engineOf(t, r.model, r.problem, Options{Refine: 1}), 1, 1},
		"combined":            {engineOf(t, nil, r.problem, Options{}), 6, 1},
		"two rows":            {engineOf(t, nil, r.problem, Options{}), 2, 1},
		"a long log":          {engineOf(t, nil, r.problem, Options{}), 60, 1},
		"scaled":              {engineOf(t, r.model, &scaled, Options{Refine: 3}), 1, 5},
		"scaled and combined": {engineOf(t, r.model, &scaled, Options{Refine: 3}), 6, 0.2},
	} {
		alarms, a := 0, new(Answer)
		for object := range 500 {
			if err := c.engine.Combine(t.Context(), a, r.simulate(object, c.repeats, c.noiseScale)); err != nil {
				t.Fatal(err)
			}
			if a.Status != OK {
				alarms++
			}
		}
		if alarms > 10 {
			t.Errorf("%s: %d alarms in 500", name, alarms)
		}
	}
}

func TestAFaultySensorIsNamed(t *testing.T) {
	r := newRig(t)
	scaled := *r.problem
	scaled.EstimateNoiseScale = true
	for _, p := range []*bayes.Problem{r.problem, &scaled} {
		for i := range rigO {
			y := r.simulate(i, 1, 1)
			y[i] += 50 * rigNoise
			a := answerOf(t, engineOf(t, r.model, p, Options{Refine: 2}), y)
			wantVerdict(t, a, Suspect, fmt.Sprintf("sensor y%d disagrees", i+1))
		}
	}
}

func TestAFaultIsNamedThoughTheFieldBendsToFollowIt(t *testing.T) {
	definition, err := problem.Load("../testdata/heat17-sharp/problem.toml", "train.readings=y.csv")
	if err != nil {
		t.Fatal(err)
	}
	p, err := definition.Offline()
	if err != nil {
		t.Fatal(err)
	}
	engine, named, rows := engineOf(t, nil, p, Options{}), 0, 0
	for reading := range slices.Chunk(definition.Readings(), p.Noise.Dim()) {
		for _, i := range []int{9, 10} { // lone sensors near the heated edge, which the fit can follow
			y := slices.Clone(reading)
			y[i] += 50 * p.Noise.SD()[i]
			if rows++; strings.Contains(answerOf(t, engine, y).Reason, fmt.Sprintf("sensor y%d disagrees", i+1)) {
				named++
			}
		}
	}
	if 5*named < 4*rows {
		t.Errorf("the sensor is named in %d of %d rows", named, rows)
	}
}

func TestUnderstatedNoiseIsNotBlamedOnASensor(t *testing.T) {
	r := newRig(t)
	engine, blamed, advised := engineOf(t, nil, r.problem, Options{}), 0, 0
	for object := range 200 {
		a := answerOf(t, engine, r.simulate(object, 1, 10))
		if strings.Contains(a.Reason, "sensor") {
			blamed++
		}
		if strings.Contains(a.Reason, `noise.scale = "estimate"`) {
			advised++
		}
	}
	if blamed > 40 || advised < 160 {
		t.Errorf("of 200 reasons, %d blame a sensor and %d the noise", blamed, advised)
	}
}

func TestASensorIsNotBlamedWhereAllAreFarOff(t *testing.T) {
	e, y := engineOf(t, nil, newRig(t).problem, Options{}), make([]float64, rigO)
	fit := &bayes.LaplaceResult{Misfit: 1e6, NoiseScale: 1000, Fitted: make([]float64, rigO)}
	fit.Residuals = append(slices.Repeat([]float64{100}, rigO-1), 2000)
	for others, blamed := range map[float64]bool{1: true, 500: false} {
		copy(y, append(slices.Repeat([]float64{others}, rigO-1), 1000))
		a := new(Answer)
		if (&inquiry{Engine: e, dst: a, y: y, fit: fit}).judge(t.Context(), misfit); a.Status != Suspect || strings.Contains(a.Reason, "sensor y10") != blamed {
			t.Errorf("with the others off by %g: %s (%s)", others, a.Status, a.Reason)
		}
	}
}

func TestWrongUnitsAreSuspectWithAndWithoutASolve(t *testing.T) {
	r := newRig(t)
	scaled := *r.problem
	scaled.EstimateNoiseScale = true
	y := r.simulate(0, 1, 1)
	floats.Scale(1000, y)
	wantVerdict(t, answerOf(t, engineOf(t, r.model, r.problem, Options{}), y), Suspect, "unlike those seen in training")
	wantVerdict(t, answerOf(t, engineOf(t, nil, r.problem, Options{}), y), Suspect, "does not fit")
	wantVerdict(t, answerOf(t, engineOf(t, nil, &scaled, Options{}), y), Suspect, "times the stated noise")
	wantVerdict(t, answerOf(t, engineOf(t, nil, &scaled, Options{}), r.simulate(0, 1, 70)), OK, "times the stated noise")
}

func TestASettledFitOverrulesNovelty(t *testing.T) {
	r := newRig(t)
	r.model.parts.Support.Limit = 0.01
	y := r.simulate(0, 1, 1)
	wantVerdict(t, answerOf(t, engineOf(t, r.model, r.problem, Options{}), y), Suspect, "unlike")
	wantVerdict(t, answerOf(t, engineOf(t, r.model, r.problem, Options{Refine: 1}), y), OK, "")
}

func TestAnAnswerThatThePriorRulesOutIsSuspectThoughItsReadingIsFamiliar(t *testing.T) {
	r := newRig(t)
	y := r.simulate(0, 1, 1)
	wantVerdict(t, answerOf(t, engineOf(t, r.model, r.problem, Options{}), y), OK, "")
	r.model.parts.Head.Offset = append([]float64{20}, r.model.parts.Head.Offset[1:]...)
	wantVerdict(t, answerOf(t, engineOf(t, r.model, r.problem, Options{}), y), Suspect, "from the prior's centre")
}

func TestRunningOutOfStepsIsSuspectOnlyFarFromTheMode(t *testing.T) {
	for remaining, want := range map[float64]Status{0.05: OK, 0.9: OK, 1.5: Suspect} {
		a := new(Answer)
		a.reset()
		q := &inquiry{dst: a, fit: &bayes.LaplaceResult{Steps: 2, Remaining: remaining, LargestRemaining: remaining}, novelty: 0.5, maxSteps: 2}
		q.judge(t.Context(), unfinished)
		wantVerdict(t, a, want, "")
	}
}

func TestALogThatDriftsOrScattersIsSuspect(t *testing.T) {
	r := newRig(t)
	scaled := *r.problem
	scaled.EstimateNoiseScale = true
	combine := func(p *bayes.Problem, rows []float64) *Answer {
		a := new(Answer)
		if err := engineOf(t, nil, p, Options{}).Combine(t.Context(), a, rows); err != nil {
			t.Fatal(err)
		}
		return a
	}
	drifting := r.simulate(0, 30, 1)
	for row := range 30 {
		drifting[row*rigO+4] += 0.3 * rigNoise * (float64(row) - 14.5)
	}
	wantVerdict(t, combine(r.problem, drifting), Suspect, "drift, most of all sensor y5")
	wantVerdict(t, combine(&scaled, drifting), Suspect, "drift, most of all sensor y5")

	// A hump has no slope, and this one adds too little to the scatter to show there.
	humped := r.simulate(0, 200, 1)
	for row := range 200 {
		humped[row*rigO+6] += 2 * rigNoise * math.Sin(math.Pi*float64(row)/199)
	}
	wantVerdict(t, combine(r.problem, humped), Suspect, "drift, most of all sensor y7")

	for _, row := range []int{0, 12, 29} {
		spiked := r.simulate(0, 30, 1)
		spiked[1], spiked[row*rigO+2] = math.NaN(), spiked[row*rigO+2]+20*rigNoise
		for _, p := range []*bayes.Problem{r.problem, &scaled} {
			wantVerdict(t, combine(p, spiked), Suspect, fmt.Sprintf("in row %d, sensor y3 is", row+1))
		}
	}

	noisy := r.simulate(0, 30, 3)
	wantVerdict(t, combine(r.problem, noisy), Suspect, "scatter")
	for _, p := range []*bayes.Problem{r.problem, &scaled} {
		if a := combine(p, noisy); math.Abs(a.NoiseScale-3) > 0.3 {
			t.Errorf("the noise scale is %g, want 3", a.NoiseScale)
		}
	}
}
