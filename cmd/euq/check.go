package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/internal/app/report"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/console"
)

const checkFile = "check.json"

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "test a model on fresh simulations, and say whether to trust it",
		ArgsUsage: "MODEL -o DIR [flags]",
		Description: describe(`Writes check.json and report.html, and prints a verdict with the setting to change. The exit
status is 0 if the model passes, and 1 if it fails; the files are written either way.`,
			"euq check model.euq -o checked"),
		Flags: slices.Concat([]cli.Flag{
			outputFlag("write the results to the folder `DIR`"),
			problemFlag(),
			countFlag("cases", 1e7, "test on `N` simulations", "1000, or 200 of an outside simulator"),
			countFlag("references", 1e7, "solve `N` of them exactly, to compare with", "200, or 0 of an outside simulator"),
			&cli.StringFlag{Name: "parameters", TakesFile: true, Usage: "test on finished simulations, at the rows of `FILE`"},
			&cli.StringFlag{Name: "outputs", TakesFile: true, Usage: "the `FILE` of their noise-free outputs"},
		}, commonFlags()),
		Action: action(runCheck),
	}
}

func runCheck(j *job) error {
	s, err := j.loadModel(j.args[0])
	if err != nil {
		return err
	}
	settings, source, err := j.checkSettings(s)
	if err != nil {
		return err
	}
	if err := j.willWrite(j.output, checkFile, reportFile); err != nil {
		return err
	}
	if report := filepath.Join(j.output, reportFile); exists(report) && !exists(filepath.Join(j.output, checkFile)) {
		j.Warn("the check's report will replace %s; infer --report makes that again", report)
	}
	result, err := j.judge(s, settings, source)
	if err != nil {
		return ifInterrupted(err, "no results were written")
	}
	if err := j.writeCheck(s, result); err != nil {
		return err
	}
	j.printCheck(result)
	if !result.Passed {
		return errors.New("the model failed the check")
	}
	return nil
}

// checkSettings chooses the cases. If they are not fresh simulations, source says what they are.
func (j *job) checkSettings(s subject) (settings *check.Settings, source string, err error) {
	settings = &check.Settings{
		Cases: j.Int("cases"), References: j.Int("references"), MaxEvaluations: j.Int("max-evaluations"),
		Seed: j.Uint64("seed"), Workers: j.Int("workers"), Progress: j.Progress,
		Plan: func(evaluations int, each time.Duration) { j.announce(evaluations, each, evaluations) },
	}
	if j.IsSet("references") && settings.References == 0 {
		settings.References = -1
	}
	switch {
	case j.IsSet("cases") && settings.Cases == 0:
		err = j.usage("--cases must be at least 20")
	case j.IsSet("parameters") != j.IsSet("outputs"):
		err = j.usage("--parameters and --outputs go together")
	case j.IsSet("parameters"):
		source = fmt.Sprintf("The cases are the rows of %s, with fresh noise. "+
			"If training saw them, the result flatters the model.", j.String("parameters"))
		err = j.readCases(settings, s)
	case s.definition != nil && s.definition.Kind() == "data":
		source, err = heldOutCases(settings, s)
	default:
		if err = s.needForward("check"); err == nil && s.problem.Costly() {
			// Another seed or a changed simulator gets a folder of its own.
			settings.Fingerprint = s.definition.Fingerprint()
			key := sha256.Sum256(fmt.Append(nil, settings.Fingerprint, s.definition.Revision(), settings.Seed))
			settings.Dir = filepath.Join(j.output, fmt.Sprintf("simulations-%x", key[:4]))
		}
	}
	if err == nil && settings.References > 0 {
		err = s.needForward("--references")
	}
	return settings, source, err
}

func (j *job) judge(s subject, settings *check.Settings, source string) (*check.Result, error) {
	cases, err := check.NewCases(j.ctx, s.problem, settings)
	if err != nil {
		return nil, err
	}
	result, err := cases.Judge(j.ctx, s.model)
	if err == nil && source != "" {
		result.Notes = slices.Insert(result.Notes, 0, source)
	}
	return result, err
}

// quickCheck is the small check in the report of run. It is nil where evaluations are costly or limited, and where a
// check cannot be made, which is no reason to withhold the answers.
func (j *job) quickCheck(s subject) *check.Result {
	settings := &check.Settings{Cases: 300, References: 24, Seed: j.Uint64("seed"), Workers: j.Int("workers")}
	source := "This is a quick check; euq check makes a fuller one."
	if s.definition.Kind() == "data" {
		var err error
		settings.Cases, settings.References = 0, 0
		if source, err = heldOutCases(settings, s); err != nil {
			return nil
		}
	} else if s.problem.Costly() || j.IsSet("max-evaluations") {
		return nil
	}
	result, _ := j.judge(s, settings, source)
	return result
}

func (j *job) writeCheck(s subject, result *check.Result) error {
	var files atomicfile.Group
	defer files.Abort()
	if err := files.Write(filepath.Join(j.output, checkFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	}); err != nil {
		return err
	}
	about := reportContext(s, "Check of "+filepath.Base(j.args[0]))
	about.Check = result
	if err := files.Write(filepath.Join(j.output, reportFile), report.NewCollector(about).WriteHTML); err != nil {
		return err
	}
	return files.Commit()
}

func (j *job) printCheck(r *check.Result) {
	j.notes(r.Notes)
	j.print("The network alone, on %s:", console.Count(r.Cases, "case"))
	j.print("  error           %.3g posterior sds, %.3g prior sds", r.ErrorInSDs, r.ErrorInPriorSDs)
	j.print("  log density     %.5g, against the prior's %.5g", r.LogDensity, r.PriorLogDensity)
	for _, c := range r.Coverage {
		j.print("  %.0f%% coverage    %.1f%% one at a time, %.1f%% jointly", 100*c.Level, 100*c.Marginal, 100*c.Joint)
	}
	j.print("")
	for _, f := range r.Findings {
		j.print("  %-7s %s: %s", f.Status, f.Name, f.Text)
	}
	j.print("\nWrote %s and %s in %s", checkFile, reportFile, j.output)
	j.print("%s", r.Verdict)
}
