package suite

import (
	"context"
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/numeric/random"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

var (
	full   = flag.Bool("full", false, "take 50 readings of each model, with the default training and chains")
	costly = flag.Bool("costly", false, "declare the models costly, as outside programs are")
	only   = flag.String("model", "", "take only the models whose names hold this")
	seed   = flag.Uint64("seed", 0, "of the readings")
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type outside struct{ bayes.Forward }

func (outside) Costly() bool { return true }

// trial is a model with readings from its prior, and their true posteriors.
type trial struct {
	model
	problem  *bayes.Problem
	readings [][]float64
	truths   []truth
	network  func() *infer.Model
}

var trials = sync.OnceValue(func() (all []*trial) {
	rows, recipe := 12, problem.Train{Steps: 2000, Simulations: 8192}
	if *full {
		rows, recipe = 50, problem.Train{}
	}
	for _, m := range models {
		p := &bayes.Problem{
			Forward: bayes.Func(2, m.outputs, m.eval),
			Prior:   must(bayes.NewIndependentPrior(m.priors[0].Marginal, m.priors[1].Marginal)),
			Noise:   must(bayes.NewNoise(nil, slices.Repeat([]float64{m.noise}, m.outputs))),
		}
		if !strings.Contains(m.name, *only) {
			continue
		}
		if *costly {
			p.Forward = outside{p.Forward}
		}
		t := &trial{model: m, problem: p}
		for rng := random.Stream(*seed, m.name, 0); len(t.readings) < rows; {
			u, y := make([]float64, 2), make([]float64, m.outputs)
			if p.Parameters(u, []float64{rng.NormFloat64(), rng.NormFloat64()}); m.eval(y, u) == nil {
				p.Noise.Perturb(y, y, rng)
				t.readings = append(t.readings, y)
			}
		}
		t.truths = m.posteriors(t.readings)
		t.network = sync.OnceValue(func() *infer.Model {
			return must(train.Train(context.Background(), p, &train.Settings{Train: recipe, Workers: 1}))
		})
		all = append(all, t)
	}
	return all
})

// errors returns the worst shift of a mean in the true sds and in the answer's own, and the least and greatest ratio
// of the answer's sds to the true ones.
func (t truth) errors(a *infer.Answer) (shift, ownShift, narrowest, widest float64) {
	narrowest = math.Inf(1)
	for i, sd := range t.sd {
		off := math.Abs(a.Mean[i] - t.mean[i])
		shift, ownShift = max(shift, off/sd), max(ownShift, off/max(a.SD[i], sd))
		narrowest, widest = min(narrowest, a.SD[i]/sd), max(widest, a.SD[i]/sd)
	}
	return shift, ownShift, narrowest, widest
}

func (t truth) isNear(a *infer.Answer) bool {
	shift, _, narrowest, widest := t.errors(a)
	return shift <= 0.25 && narrowest >= 0.75 && widest <= 1.25
}

func (t truth) misledBy(a *infer.Answer) bool {
	if a.Status != infer.OK {
		return false
	}
	shift, ownShift, narrowest, widest := t.errors(a)
	if a.Method == "network" {
		return ownShift > 1 || narrowest < 0.5
	}
	return shift > 1 || narrowest < 0.5 || widest > 2
}

// answerAll passes each answer of each model to visit, which says what was wrong with it, if anything. It holds the
// evaluations to the plan, and returns the share of the answers that were ok.
func answerAll(t *testing.T, trained bool, o infer.Options, visit func(truth, *infer.Answer) string) (ok float64) {
	var counts []string
	for _, c := range trials() {
		p, network := *c.problem, (*infer.Model)(nil)
		if p.Budget = bayes.NewBudget(0); trained {
			network = c.network()
		}
		engine, passed, needless := must(infer.NewEngine(network, &p, o)), 0, 0
		for row, y := range c.readings {
			a := new(infer.Answer)
			if err := engine.Answer(t.Context(), a, row, y); err != nil || a.Status == infer.Failed {
				t.Fatalf("%s, row %d: %v %s", c.name, row, err, a.Reason)
			}
			if _, most := engine.Evaluations(row + 1); p.Budget.Spent() > most {
				t.Errorf("%s: %d rows took %d evaluations, and %d were planned", c.name, row+1, p.Budget.Spent(), most)
			}
			if a.Status == infer.OK {
				passed++
			} else if c.truths[row].isNear(a) {
				needless++
			}
			if fault := visit(c.truths[row], a); fault != "" {
				t.Logf("%s, row %d %s: %s gives %.6g ± %.3g and %.2f for %.4g; %s", c.name, row, fault, a.Method, a.Mean, a.SD,
					a.LogEvidence, c.truths[row], a.Reason)
			}
		}
		ok += float64(passed) / float64(len(c.readings)*len(trials()))
		counts = append(counts, fmt.Sprintf("%s %d, %d, %d", c.name, passed, needless, p.Budget.Spent()/len(c.readings)))
	}
	t.Logf("%.1f%% ok. Rows ok, rows right but suspect, and evaluations a row: %s", 100*ok, strings.Join(counts, "; "))
	return ok
}

func TestFewAnswersMislead(t *testing.T) {
	draws := 600
	if *full {
		draws = 0
	}
	for name, c := range map[string]struct {
		trained bool
		options infer.Options
	}{
		"network": {true, infer.Options{}},
		"refine":  {true, infer.Options{Refine: 3}},
		"solve":   {false, infer.Options{}},
		"correct": {true, infer.Options{Correct: 4000}},
		"mcmc":    {false, infer.Options{MCMC: true, Draws: draws}},
		"smc":     {false, infer.Options{SMC: true}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rows, misled := 0, 0
			ok := answerAll(t, c.trained, c.options, func(want truth, a *infer.Answer) string {
				if rows++; !want.misledBy(a) {
					return ""
				}
				misled++
				return "misleads"
			})
			// Doubting every row would pass the first test, and help no one.
			if t.Logf("%d of %d rows mislead", misled, rows); 50*misled > rows || ok < 0.25 {
				t.Error("over 2% of the rows mislead, or under a quarter are ok")
			}
		})
	}
}

func TestAutoGivesTheTruePosterior(t *testing.T) {
	t.Parallel()
	rows, right, evidence, most := 0, 0, 0, 0
	answerAll(t, false, infer.Options{Auto: true}, func(want truth, a *infer.Answer) (fault string) {
		rows, most = rows+1, max(most, a.Evaluations)
		if evidence++; !(math.Abs(a.LogEvidence-want.logEvidence) <= 0.3) {
			evidence, fault = evidence-1, "has the wrong evidence"
		}
		if a.Status != infer.OK || !want.isNear(a) {
			return "is off or suspect"
		}
		right++
		return fault
	})
	t.Logf("of %d rows, %d are ok and right, and %d have the right evidence; the costliest took %d evaluations",
		rows, right, evidence, most)
	if 100*right < 95*rows || 100*evidence < 90*rows || most > 50000 {
		t.Error("95% must be right, and 90% of the evidence, from at most 50,000 evaluations")
	}
}
