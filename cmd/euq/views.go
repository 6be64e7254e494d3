package main

import (
	"io"
	"os"
	"path/filepath"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/report"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	reportFile = "report.html"
	fieldsFile = "fields.vtu"
)

// views are the outputs that are for looking at: the report, its pictures and the fields.
type views struct {
	wantReport, wantPictures, wantFields bool

	fields *results.Fields
	report *report.Collector
}

// chooseViews gives run all that apply, and other commands those that their flags ask for.
func (j *job) chooseViews(s subject) (views, error) {
	all, hasMesh := j.Command.Name == "run", s.definition != nil && s.definition.Mesh() != nil
	if j.Bool("vtu") && !hasMesh {
		return views{}, fault.Inputf("--vtu needs a mesh, which only a heat problem has")
	}
	return views{wantReport: all || j.Bool("report"), wantPictures: all, wantFields: j.Bool("vtu") || all && hasMesh}, nil
}

func (v *views) files() (names []string) {
	if v.wantReport {
		names = append(names, reportFile)
	}
	if v.wantPictures {
		names = append(names, report.FigureNames()...)
	}
	if v.wantFields {
		names = append(names, fieldsFile)
	}
	return names
}

// staleViews returns patterns for the views that an earlier run may have left in dir.
func staleViews(dir string) []string {
	patterns := []string{fieldsFile, report.FigurePattern}
	if _, err := os.Stat(filepath.Join(dir, checkFile)); err != nil { // else the report may be check's
		patterns = append(patterns, reportFile)
	}
	return patterns
}

func reportContext(s subject, title string) report.Context {
	about := report.Context{Title: title, Model: s.model, Problem: s.problem}
	if s.definition != nil {
		about.Mesh, about.Sensors = s.definition.Mesh(), s.definition.Sensors()
	}
	return about
}

func (v *views) start(j *job, s subject) {
	if v.wantReport {
		readings := filepath.Base(j.args[1])
		if readings == "-" {
			readings = "standard input"
		}
		about := reportContext(s, "Posteriors for "+readings)
		about.Combined = j.Bool("combine")
		if j.Command.Name == "run" {
			about.Check = j.quickCheck(s)
		}
		v.report = report.NewCollector(about)
	}
	if v.wantFields {
		v.fields = results.NewFields(s.definition.Mesh())
	}
}

func (v *views) add(id string, y []float64, a *infer.Answer) {
	if v.report != nil {
		v.report.Add(id, y, a)
	}
	if v.fields != nil {
		v.fields.Add(id, a)
	}
}

func (v *views) write(j *job, folder *results.Folder) error {
	if v.fields != nil {
		if kept, left := v.fields.Rows(); left > 0 {
			j.Note("note: %s holds the first %d of %d answers", fieldsFile, kept, kept+left)
		}
		if err := folder.Add(fieldsFile, v.fields.Write); err != nil {
			return err
		}
	}
	if v.report == nil {
		return nil
	}
	if err := folder.Add(reportFile, v.report.WriteHTML); err != nil || !v.wantPictures {
		return err
	}
	figures, err := v.report.Figures()
	for _, f := range figures {
		if err := folder.Add(f.Name, func(w io.Writer) error {
			_, err := w.Write(f.PNG)
			return err
		}); err != nil {
			return err
		}
	}
	return err
}
