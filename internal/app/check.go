package app

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/internal/app/report"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const checkFile = "check.json"

// A quick check must add little to the time of training, and still show a model that is far off.
const quickCases, quickReferences = 300, 24

// CheckRequest asks for a test of a model.
type CheckRequest struct {
	// Cases and References are as in check.Settings.
	Cases, References int
	// Parameters and Outputs, if set, are the files of finished simulations to test on.
	Parameters, Outputs string
}

// Check tests the subject's model, and writes what it found. A model that fails is no error, and its file keeps the
// reason.
func (j *Job) Check(s Subject, r CheckRequest) (*check.Result, error) {
	settings, source, err := j.checkSettings(s, r)
	if err != nil {
		return nil, err
	}
	if err := j.willWrite(j.Output, checkFile, reportFile); err != nil {
		return nil, err
	}
	if report := filepath.Join(j.Output, reportFile); exists(report) && !exists(filepath.Join(j.Output, checkFile)) {
		j.say(Warning, "the check's report will replace %s; infer --report makes that again", report)
	}
	result, err := j.judge(s, settings, source)
	if err != nil {
		return nil, IfInterrupted(err, "no results were written")
	}
	if result.Remember(&s.Model.Info) {
		j.remember(s)
	}
	if err := j.writeCheck(s, result); err != nil {
		return nil, err
	}
	j.printCheck(result)
	return result, nil
}

// remember writes a model back to its file with what a check found. Failing to is no reason to withhold the verdict.
func (j *Job) remember(s Subject) {
	now, err := os.Stat(s.path)
	switch {
	case err != nil:
	case !now.Mode().IsRegular() || now.Mode().Perm()&0o200 == 0:
		err = errors.New("it is read-only")
	case !os.SameFile(now, s.file) || !now.ModTime().Equal(s.file.ModTime()):
		err = errors.New("it was replaced during the check")
	default:
		err = s.Model.Save(s.path)
	}
	if err != nil {
		j.say(Warning, "%s cannot remember this check, so its rows may be marked ok all the same: %v", s.path, err)
		return
	}
	j.say(Warning, "%s now remembers this check: rows that its network answers alone are suspect", s.path)
}

// checkSettings chooses the cases. If they are not fresh simulations, source says what they are.
func (j *Job) checkSettings(s Subject, r CheckRequest) (settings *check.Settings, source string, err error) {
	settings = &check.Settings{
		Cases: r.Cases, References: r.References, MaxEvaluations: j.MaxEvaluations,
		Seed: j.Seed, Workers: j.Workers, Progress: j.progress,
		Plan: j.announce,
	}
	switch {
	case r.Parameters != "":
		source = fmt.Sprintf("The cases are the rows of %s%s. "+
			"If training saw them, the result flatters the model.", r.Parameters, s.addedNoise())
		err = j.readCases(settings, s, r)
	case s.tabulated():
		source, err = heldOutCases(settings, s)
	default:
		if err = s.needForward("check"); err == nil && s.Problem.Costly() {
			// Another seed or a changed simulator gets a folder of its own.
			settings.Fingerprint = s.Definition.Fingerprint()
			key := sha256.Sum256(fmt.Append(nil, settings.Fingerprint, s.Definition.Revision(), settings.Seed))
			settings.Dir = filepath.Join(j.Output, fmt.Sprintf("simulations-%x", key[:4]))
		}
	}
	if err == nil && settings.References > 0 {
		err = s.needForward("--references")
	}
	return settings, source, err
}

func (s Subject) addedNoise() string {
	if s.Problem.Noise.IsSimulated() {
		return ""
	}
	return ", with fresh noise"
}

func (j *Job) judge(s Subject, settings *check.Settings, source string) (*check.Result, error) {
	cases, err := check.NewCases(j.ctx, s.Problem, settings)
	if err != nil {
		return nil, err
	}
	result, err := cases.Judge(j.ctx, s.Model)
	if err == nil && source != "" {
		result.Notes = slices.Insert(result.Notes, 0, source)
	}
	return result, err
}

// quickCheck is the small check in the report of run. It is nil where evaluations are costly or limited, and where a
// check cannot be made, which is no reason to withhold the answers.
func (j *Job) quickCheck(s Subject) *check.Result {
	settings := &check.Settings{Cases: quickCases, References: quickReferences, Seed: j.Seed, Workers: j.Workers}
	source := "This is a quick check; euq check makes a fuller one."
	if s.tabulated() {
		var err error
		settings.Cases, settings.References = 0, 0
		if source, err = heldOutCases(settings, s); err != nil {
			return nil
		}
	} else if s.Problem.Costly() || j.MaxEvaluations > 0 {
		return nil
	}
	j.stage("checking the network")
	result, _ := j.judge(s, settings, source)
	return result
}

func (j *Job) writeCheck(s Subject, result *check.Result) error {
	var files atomicfile.Group
	defer files.Abort()
	if err := files.Write(filepath.Join(j.Output, checkFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	}); err != nil {
		return err
	}
	about := reportContext(s, "Check of "+filepath.Base(s.path))
	about.Check = result
	if err := files.Write(filepath.Join(j.Output, reportFile), report.NewCollector(about).WriteHTML); err != nil {
		return err
	}
	return files.CommitIn(j.Output)
}

func (j *Job) printCheck(r *check.Result) {
	j.notes(r.Notes)
	j.say(Result, "The network alone, on %s:", console.Count(r.Cases, "case"))
	j.say(Result, "  error           %.3g posterior sds, %.3g prior sds", r.ErrorInSDs, r.ErrorInPriorSDs)
	j.say(Result, "  log density     %.5g, against the prior's %.5g", r.LogDensity, r.PriorLogDensity)
	for _, c := range r.Coverage {
		j.say(Result, "  %.0f%% coverage    %.1f%% one at a time, %.1f%% jointly", 100*c.Level, 100*c.Marginal, 100*c.Joint)
	}
	j.say(Result, "")
	for _, f := range r.Findings {
		j.say(Result, "  %-7s %s: %s", f.Status, f.Name, f.Text)
	}
	j.say(Result, "\nWrote %s and %s in %s", checkFile, reportFile, j.Output)
	j.say(Result, "%s", r.Verdict)
}

// readCases takes the cases from the files that --parameters and --outputs name.
func (j *Job) readCases(settings *check.Settings, s Subject, r CheckRequest) error {
	if s.Definition == nil {
		return fault.Inputf("a check needs the whole prior, which a model that was defined in Go does not hold; " +
			"pass a matching problem file with --problem")
	}
	_, sensorNames := s.Problem.Names()
	parameters, err := j.readParameters(r.Parameters, s.Problem)
	if err != nil {
		return err
	}
	outputs, err := j.readTable(r.Outputs, table.Columns{Names: sensorNames, AllowMissing: true})
	if err != nil {
		return err
	}
	if parameters.Rows != outputs.Rows {
		return fault.Inputf("%s has %d rows, but %s has %d",
			r.Parameters, parameters.Rows, r.Outputs, outputs.Rows)
	}
	for i, id := range parameters.IDs {
		if parameters.Labelled && outputs.Labelled && id != outputs.IDs[i] {
			return fault.Inputf("row %d is %q in %s, but %q in %s",
				i+1, id, r.Parameters, outputs.IDs[i], r.Outputs)
		}
	}
	settings.Parameters, settings.Outputs = parameters.Values, outputs.Values
	return nil
}

// heldOutCases takes the rows of a problem's tables that the network was not fitted to, since no more can be made.
func heldOutCases(settings *check.Settings, s Subject) (source string, err error) {
	const otherwise = "pass simulations that training did not see with --parameters and --outputs"
	parameters, outputs := s.Definition.Simulations()
	if parameters == nil {
		return "", fault.Inputf("a model file does not hold its tables; "+
			"pass the problem file with --problem, or %s", otherwise)
	}
	d, o := s.Problem.Dims()
	for _, row := range s.Model.Info.HeldOutRows {
		if row < 0 || row >= len(parameters)/d {
			return "", fault.Inputf("the tables have changed since training; %s", otherwise)
		}
		settings.Parameters = append(settings.Parameters, parameters[row*d:][:d]...)
		settings.Outputs = append(settings.Outputs, outputs[row*o:][:o]...)
	}
	if settings.Parameters == nil {
		return "", fault.Inputf("training held out no rows of the tables; %s", otherwise)
	}
	return "The cases are the rows of the tables that training held out" + s.addedNoise() + ". " +
		"They helped to decide when to stop, so the result flatters the model a little.", nil
}
