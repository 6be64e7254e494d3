package app

import (
	"context"
	"math"
	"path/filepath"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/report"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/system/memory"
)

const reportFile = "report.html"

// The views are the outputs that are for looking at: the report, its pictures and the fields.

func (r *answering) viewFiles(s Subject) (names []string) {
	if r.Report {
		names = append(names, reportFile)
	}
	if r.overview {
		names = append(names, report.FigureNames...)
	}
	if r.VTU {
		names = append(names, results.FieldFiles(len(s.heat().Times))...)
	}
	return names
}

// affordViews refuses a fitted state that would not fit in memory, which would lose the answers at the very end.
func (r *answering) affordViews(s Subject) error {
	heat := s.heat()
	if heat == nil || !r.VTU && !r.Report {
		return nil
	}
	return memory.Need(8*float64(len(heat.Times))*float64(len(heat.Domain.Points())),
		"showing the state at every reading time", "list fewer forward.time.readings, or leave out --report and --vtu")
}

// staleViews returns the views that an earlier run may have left in dir.
func staleViews(dir string) []string {
	times := 0
	if exists(filepath.Join(dir, results.StatesFile)) { // else files with the states' names are the user's
		times = math.MaxInt
	}
	names := append(results.FieldFiles(times), report.FigureNames...)
	if !exists(filepath.Join(dir, checkFile)) { // else the report may be check's
		names = append(names, reportFile)
	}
	return names
}

func reportContext(s Subject, title string) report.Context {
	return report.Context{Title: title, Model: s.Model, Problem: s.Problem, Heat: s.heat()}
}

func (j *Job) startViews(s Subject, r *answering) {
	if r.Report {
		readings := filepath.Base(r.Readings)
		if r.Content != nil {
			readings = "the readings"
		} else if readings == "-" {
			readings = "standard input"
		}
		about := reportContext(s, "Posteriors for "+readings)
		about.Combined, about.Check = r.Combine, r.check
		r.report = report.NewCollector(about)
	}
	if r.VTU {
		r.fields = results.NewFields(s.Problem, s.heat())
	}
}

func (r *answering) addToViews(ctx context.Context, id string, y []float64, a *infer.Answer) {
	if r.report != nil {
		r.report.Add(id, y, a)
	}
	if r.fields != nil {
		r.fields.Add(ctx, id, a, y[len(r.layout.Sensors):]...)
	}
}

func (j *Job) writeViews(r *answering, folder *results.Folder) error {
	if r.fields != nil {
		if kept, left := r.fields.Rows(); left > 0 {
			j.say(Note, "note: %s holds the first %d of %d answers", results.FieldsFile, kept, kept+left)
		}
		if err := r.fields.Write(folder); err != nil {
			return err
		}
	}
	if r.report == nil {
		return nil
	}
	if err := folder.Add(reportFile, r.report.WriteHTML); err != nil || !r.overview {
		return err
	}
	return r.report.WriteFigures(folder.Add)
}
