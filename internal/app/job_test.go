package app_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/euqvae/euqvae/internal/app"
)

// A second front end: no flags and no console, only requests and events.
func TestAFrontEndNeedsOnlyRequestsAndEvents(t *testing.T) {
	dir := t.TempDir()
	problem, readings := filepath.Join(dir, "p.toml"), filepath.Join(dir, "y.csv")
	if err := errors.Join(os.WriteFile(readings, []byte("y1\n4\n"), 0o600), os.WriteFile(problem, []byte(
		"forward = {kind = 'affine', matrix = [[1]]}\nprior = {kind = 'gaussian', sd = 1}\nnoise = {sd = 3}\n"), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	var last app.Event
	j := app.Start(t.Context(), app.Settings{Output: dir, Set: []string{"noise.sd=1"}}, func(e app.Event) {
		if e.Kind == app.Progress && e.Total > 0 {
			last = e
		}
	})
	defer j.Close()
	s, err := j.LoadProblem(problem)
	if err == nil {
		err = j.Answer(s, app.AnswerRequest{Readings: readings})
	}
	if err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(filepath.Join(dir, "mean.csv"))
	var mean float64
	if _, err := fmt.Sscanf(string(text), "id,u1\n1,%g", &mean); err != nil || math.Abs(mean-2) > 1e-6 {
		t.Errorf("the mean is not half the reading: %s", text)
	}
	if want := (app.Event{Kind: app.Progress, Text: "answering", Done: 1, Total: 1}); last != want {
		t.Errorf("the last progress is %+v", last)
	}
}
