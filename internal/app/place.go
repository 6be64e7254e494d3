package app

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/app/report"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/console"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/suggest"
	"github.com/euqvae/euqvae/problem"
)

const placementFile, placementPicture = "placement.csv", "placement.png"

// PlaceRequest asks which N of the sensors in the file Candidates to add.
type PlaceRequest struct {
	Candidates string
	N          int
	// Forecast is as in bayes.PlaceSettings.
	Forecast string
}

// candidates are the sensors to choose from, in a problem that has them all.
type candidates struct {
	problem   *bayes.Problem
	names     []string
	outputs   [][]int
	positions [][3]float64 // for heat
}

// Place chooses sensors, and writes them and a picture in the job's folder.
func (j *Job) Place(s Subject, r PlaceRequest) error {
	if s.tabulated() {
		return s.needForward("place")
	}
	read := j.namedCandidates
	if s.heat() != nil {
		read = j.positionedCandidates
	}
	c, err := read(s, r.Candidates)
	if err != nil {
		return err
	}
	if r.N > len(c.names) {
		return fault.Inputf("-n is %d, but %s has only %s", r.N, r.Candidates, console.Count(len(c.names), "candidate"))
	}
	if err := j.willWrite(j.Output, placementFile, placementPicture); err != nil {
		return err
	}
	settings := bayes.PlaceSettings{
		Candidates: c.outputs, Count: r.N, Forecast: r.Forecast, Seed: j.Seed, Workers: j.Workers,
		Progress: func(done, total int) { j.progress("linearising at draws from the prior", done, total) },
	}
	draws, each := settings.Plan(c.problem)
	if j.MaxEvaluations > 0 {
		draws = max(1, min(draws, j.MaxEvaluations/each))
	}
	if err := j.afford(c.problem, draws*each); err != nil {
		return err
	}
	settings.Draws = draws
	j.announce(draws*each, 0)
	placement, err := bayes.Place(j.ctx, c.problem, settings)
	if err != nil {
		return IfInterrupted(err, "no results were written")
	}
	if placement.Failed > 0 {
		j.say(Warning, "the model failed at %d of %d draws from the prior, which are left out", placement.Failed, draws)
	}
	return j.writePlacement(report.Placement{
		Placement: placement, Forecast: r.Forecast, Names: c.names, Positions: c.positions, Heat: s.heat(),
	})
}

// positionedCandidates reads points, and loads the problem again with a sensor at each.
func (j *Job) positionedCandidates(s Subject, path string) (c candidates, err error) {
	heat := s.heat()
	dim := heat.Domain.Dim()
	t, err := j.readTable(path, table.Columns{Names: []string{"x", "y", "z"}[:dim], Label: "name"})
	if err != nil {
		return c, err
	}
	c.names, c.positions = t.IDs, make([][3]float64, t.Rows)
	each := max(1, len(heat.Times))
	for i := range t.Rows {
		copy(c.positions[i][:], t.Row(i))
		c.outputs = append(c.outputs, make([]int, each))
		for k := range each {
			c.outputs[i][k] = (len(heat.Sensors)+i)*each + k
		}
	}
	if err := heat.Locate(c.positions, c.names); err != nil {
		return c, fault.Inputf("%s: %w", path, err)
	}
	var list []string
	for _, at := range slices.Concat(heat.Sensors, c.positions) {
		list = append(list, strings.ReplaceAll(fmt.Sprint(at[:dim]), " ", ","))
	}
	sensors := "forward.sensors=[" + strings.Join(list, ",") + "]"
	d, err := problem.Load(s.Definition.Files()[0], slices.Concat(j.Set, []string{sensors, "train.readings="})...)
	if err != nil {
		return c, fault.Inputf("with the candidates as further sensors, %w; if the noise is given by sensor, "+
			"give one for all, such as --set noise.sd=0.1", err)
	}
	c.problem, err = j.open(d)
	return c, err
}

// namedCandidates reads a column of outputs. The SENSOR of outputs named SENSOR@TIME stands for them all.
func (j *Job) namedCandidates(s Subject, path string) (c candidates, err error) {
	j.reads(path)
	if c.names, err = readNames(path); err != nil {
		return c, err
	}
	_, outputs := s.Problem.Names()
	byName := map[string][]int{}
	for i, name := range outputs {
		if at := strings.LastIndex(name, "@"); at > 0 {
			byName[strings.ToLower(name[:at])] = append(byName[strings.ToLower(name[:at])], i)
		}
	}
	for i, name := range outputs {
		byName[strings.ToLower(name)] = []int{i}
	}
	for _, name := range c.names {
		found := byName[strings.ToLower(name)]
		if found == nil {
			return c, fault.Inputf("%s: %.60q is not one of the model's measurable outputs; %s", path, name,
				suggest.Hint(name, outputs))
		}
		c.outputs = append(c.outputs, found)
	}
	c.problem = s.Problem
	return c, nil
}

func readNames(path string) (names []string, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fault.Inputf("cannot read the candidates: %w", err)
	}
	rows, err := csv.NewReader(bytes.NewReader(bytes.TrimPrefix(text, []byte("\ufeff")))).ReadAll()
	if err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	column := -1
	if len(rows) > 0 {
		column = slices.IndexFunc(rows[0], func(cell string) bool { return strings.EqualFold(strings.TrimSpace(cell), "name") })
	}
	if column < 0 {
		return nil, fault.Inputf(`%s must be a CSV file with the column "name", which lists outputs of the model`, path)
	}
	for _, row := range rows[1:] {
		names = append(names, strings.TrimSpace(row[column]))
	}
	return names, nil
}

func (j *Job) writePlacement(p report.Placement) error {
	dim := 0
	if p.Heat != nil {
		dim = p.Heat.Domain.Dim()
	}
	rows := [][]string{slices.Concat([]string{"rank", "name"}, []string{"x", "y", "z"}[:dim], []string{"sd"})}
	j.say(Result, "%s: %.3g under the prior, and %.3g with the present sensors. Then add", p.Measure(), p.Prior, p.Before)
	for rank, c := range p.Chosen {
		row, place := []string{strconv.Itoa(rank + 1), p.Names[c]}, ""
		for k := range dim {
			row = append(row, strconv.FormatFloat(p.Positions[c][k], 'g', -1, 64))
			place = " at (" + strings.Join(row[2:], ", ") + ")"
		}
		rows = append(rows, append(row, strconv.FormatFloat(p.SD[rank], 'g', -1, 64)))
		j.say(Result, "%3d. %s%s, for %.3g", rank+1, p.Names[c], place, p.SD[rank])
	}
	var files atomicfile.Group
	defer files.Abort()
	write := func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) }
	if err := files.Write(filepath.Join(j.Output, placementFile), write); err != nil {
		return err
	}
	if err := files.Write(filepath.Join(j.Output, placementPicture), p.Figure().WritePNG); err != nil {
		return err
	}
	if err := files.CommitIn(j.Output); err != nil {
		return err
	}
	j.say(Result, "Wrote %s and %s in %s", placementFile, placementPicture, j.Output)
	return nil
}
