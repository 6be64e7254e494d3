package check

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/infer"
)

// Status is the result of one test.
type Status string

const (
	// Pass means that the effect is within its limit.
	Pass Status = "pass"
	// Caution means a weakness that is not the training's fault, or an effect beyond its limit that may be chance.
	Caution Status = "caution"
	// Fail means that the effect is beyond its limit by more than chance.
	Fail Status = "fail"
)

// Finding is one test, in plain words.
type Finding struct {
	Name   string `json:"name"`
	Status Status `json:"status"`
	Text   string `json:"text"`
	// Advice names the setting to change. It is empty for a pass.
	Advice string `json:"advice,omitempty"`
}

// Result is a model's score and verdict. It is the content of check.json.
type Result struct {
	// Passed tells that no finding failed.
	Passed   bool      `json:"passed"`
	Verdict  string    `json:"verdict"`
	Findings []Finding `json:"findings"`
	// Notes are about the cases, such as that some simulations failed.
	Notes []string `json:"notes,omitempty"`
	// Estimate is what the model was judged for: infer.Mode or infer.Moments.
	Estimate string `json:"estimate"`
	Score
	// Laplace is the score of the converged Laplace approximation, on the cases that have one.
	Laplace *Score `json:"laplace,omitempty"`
	// Suspect is the share of cases that the network alone would mark suspect, all of them false alarms.
	Suspect    float64     `json:"suspect"`
	Parameters []Parameter `json:"parameters"`
}

// Parameter is the part of a score that belongs to one parameter.
type Parameter struct {
	Name      string  `json:"name"`
	Coverage  float64 `json:"coverage_90"`
	Shrinkage float64 `json:"sd_over_prior_sd"`
}

// Judge scores the network alone on the cases and says whether to trust it. It does not run the forward model.
func (c *Cases) Judge(ctx context.Context, m *infer.Model) (*Result, error) {
	all, err := c.measure(ctx, m)
	if err != nil {
		return nil, err
	}
	n := float64(len(all.outcomes))
	r := &Result{
		Notes: slices.Clone(c.notes), Estimate: infer.Moments, Score: all.score(m.Rank()),
		Suspect: float64(all.suspect) / n,
	}
	if m.Info.Estimate == infer.Mode {
		r.Estimate = infer.Mode
	}
	if all.comparisons != nil {
		laplace := scoreOf(all.laplaceOutcomes, all.laplace, m.Rank())
		r.Laplace = &laplace
	}
	names, _ := m.Names()
	for i, name := range names {
		r.Parameters = append(r.Parameters, Parameter{name, all.model.covered[i] / n, all.model.shrinkage[i] / n})
	}
	j := &judge{measurements: all, result: r, trained: m, canSimulate: c.problem.Forward != nil, canSolve: c.canSolve()}
	j.run()
	j.testForecasts(c.problem.Forecasts, c.cases)
	r.Passed = !slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Status == Fail })
	r.Verdict = verdict(r)
	return r, nil
}

// judge turns measurements into findings.
type judge struct {
	*measurements
	result                *Result
	trained               *infer.Model
	canSimulate, canSolve bool
}

func (j *judge) run() {
	j.testModes() // first, since it explains any other fault
	j.testInformation()
	switch {
	case j.result.Estimate == infer.Moments:
		j.testCalibration(forMoments)
		j.testShape()
		j.testEfficiency()
	case j.comparisons == nil:
		j.testResponse()
		j.testCalibration(forMode)
	default:
		j.testMeans()
		j.testWidths()
		j.testJointCoverage()
		j.testLaplace()
	}
	j.testAnswers()
}

func (j *judge) add(name string, status Status, advice, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if status == byChance {
		status, text = Pass, text+" What is past its limit may be chance."
	}
	if status == Pass {
		advice = ""
	}
	j.result.Findings = append(j.result.Findings, Finding{name, status, text, advice})
}

// between fails a measurement only if chance cannot have put it outside its limits.
func (m measured) between(low, high float64) Status {
	switch {
	case m.high < low || m.low > high:
		return Fail
	case m.value < low || m.value > high:
		return Caution
	}
	return Pass
}

// byChance is a pass of a measurement that is past its limit, but by no more than chance.
const byChance Status = "by chance"

// beyondChance is between for a measurement that chance alone often takes past a limit, such as the worst of many.
func (m measured) beyondChance(low, high float64) Status {
	if s := m.between(low, high); s != Caution {
		return s
	}
	return byChance
}

var severity = []Status{Pass, byChance, Caution, Fail}

func worst(statuses ...Status) Status {
	return slices.MaxFunc(statuses, func(a, b Status) int { return slices.Index(severity, a) - slices.Index(severity, b) })
}

// atMostCaution is for a weakness that a user should know of, but that does not make the answers wrong.
func (s Status) atMostCaution() Status {
	switch s {
	case Fail:
		return Caution
	case Caution:
		return byChance
	}
	return s
}

func verdict(r *Result) string {
	first := func(s Status) int { return slices.IndexFunc(r.Findings, func(f Finding) bool { return f.Status == s }) }
	if i := first(Fail); i >= 0 {
		return sentences("Do not trust this network's answers as they are.", r.Findings[i].Text, r.Findings[i].Advice)
	}
	if i := first(Caution); i >= 0 {
		return sentences("The model passes, with a caution.", r.Findings[i].Text, r.Findings[i].Advice)
	}
	does := "its error bars cover the truth about as often as they say"
	switch {
	case r.Estimate == infer.Mode && r.Laplace != nil:
		does = "it finds the posterior's mode and the Laplace error bars around it"
	case r.Estimate == infer.Mode:
		does = "its error bars cover the truth about as often as a Laplace approximation's do"
	}
	return fmt.Sprintf("The model passes: %s. Its 90%% intervals hold %s of true values. No setting needs to change.",
		does, percent(r.Coverage[level90].Marginal))
}

func sentences(parts ...string) string { return strings.TrimSpace(strings.Join(parts, " ")) }

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
