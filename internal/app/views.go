package app

import (
	"path/filepath"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/report"
	"github.com/euqvae/euqvae/internal/app/results"
)

const (
	reportFile = "report.html"
	fieldsFile = "fields.vtu"
)

// The views are the outputs that are for looking at: the report, its pictures and the fields.

func (r *answering) viewFiles() (names []string) {
	if r.Report {
		names = append(names, reportFile)
	}
	if r.overview {
		names = append(names, report.FigureNames...)
	}
	if r.VTU {
		names = append(names, fieldsFile)
	}
	return names
}

// staleViews returns the views that an earlier run may have left in dir.
func staleViews(dir string) []string {
	names := append([]string{fieldsFile}, report.FigureNames...)
	if !exists(filepath.Join(dir, checkFile)) { // else the report may be check's
		names = append(names, reportFile)
	}
	return names
}

func reportContext(s Subject, title string) report.Context {
	about := report.Context{Title: title, Model: s.Model, Problem: s.Problem}
	if s.Definition != nil {
		about.Mesh, about.Sensors = s.Definition.Mesh(), s.Definition.Sensors()
	}
	return about
}

func (j *Job) startViews(s Subject, r *answering) {
	if r.Report {
		readings := filepath.Base(r.Readings)
		if readings == "-" {
			readings = "standard input"
		}
		about := reportContext(s, "Posteriors for "+readings)
		about.Combined = r.Combine
		if r.overview {
			about.Check = j.quickCheck(s)
		}
		r.report = report.NewCollector(about)
	}
	if r.VTU {
		r.fields = results.NewFields(s.Definition.Mesh())
	}
}

func (r *answering) addToViews(id string, y []float64, a *infer.Answer) {
	if r.report != nil {
		r.report.Add(id, y, a)
	}
	if r.fields != nil {
		r.fields.Add(id, a)
	}
}

func (j *Job) writeViews(r *answering, folder *results.Folder) error {
	if r.fields != nil {
		if kept, left := r.fields.Rows(); left > 0 {
			j.say(Note, "note: %s holds the first %d of %d answers", fieldsFile, kept, kept+left)
		}
		if err := folder.Add(fieldsFile, r.fields.Write); err != nil {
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
