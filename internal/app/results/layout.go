package results

import (
	"errors"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/format/tableout"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/memory"
)

// Layout says which files a run writes, and their columns.
type Layout struct {
	Parameters, Sensors []string
	Inputs              []string // known for each reading
	// Fixed are those of the Parameters that an answer lacks.
	Fixed bayes.FixedValues
	// Forecasts, if any, add forecast.csv.
	Forecasts []string
	// Solved adds fitted.csv, and misfit, noise_scale, steps, method and evaluations to the summary.
	Solved bool
	// These add the diagnostics of importance sampling, chains and SMC to the summary.
	Weighted, Chains, Tempered bool
	// Chosen adds the method, which the engine chooses, even if nothing is solved.
	Chosen bool
	// Intervals adds q05.csv and q95.csv, Covariance cov.npy, and a number of Samples samples.npy.
	Intervals, Covariance bool
	Samples               int
	// Draws are those that an answer holds only for the report.
	Draws int
}

const summaryFile = "summary.csv"

// csvFile is one table of the output. Its row appends the cells that follow the id.
type csvFile struct {
	name    string
	columns []string
	row     func(buf []byte, a *infer.Answer) []byte
	// numbers gives those cells, in a table that has only numbers.
	numbers func(a *infer.Answer) []float64
	// more, if any, are the further lines of each reading.
	more []func(buf []byte, a *infer.Answer) []byte
}

// npyFile is one array of the output, with a row for each reading.
type npyFile struct {
	name   string
	height int // of a reading's matrix, which has a column for each parameter
	row    func(a *infer.Answer) []float64
}

func (l Layout) csvFiles() (files []csvFile) {
	add := func(name string, wanted bool, columns []string, of func(*infer.Answer) []float64) {
		if !wanted {
			return
		}
		blank := slices.Repeat([]byte{','}, len(columns))
		files = append(files, csvFile{name: name, columns: columns, row: func(buf []byte, a *infer.Answer) []byte {
			if a.Status == infer.Failed || len(of(a)) == 0 {
				return append(buf, blank...)
			}
			return tableout.AppendNumbers(buf, of(a))
		}, numbers: of})
	}
	add("mean.csv", true, l.Parameters, func(a *infer.Answer) []float64 { return a.Mean })
	add("sd.csv", true, l.Parameters, func(a *infer.Answer) []float64 { return a.SD })
	add("q05.csv", l.Intervals, l.Parameters, func(a *infer.Answer) []float64 { return a.Q05 })
	add("q95.csv", l.Intervals, l.Parameters, func(a *infer.Answer) []float64 { return a.Q95 })
	add("fitted.csv", l.Solved, l.Sensors, func(a *infer.Answer) []float64 { return a.Fitted })
	if len(l.Forecasts) > 0 {
		files = append(files, l.forecasts())
	}
	return append(files, l.summary())
}

// forecasts has a line for each forecast of each reading. What is not known is blank.
func (l Layout) forecasts() csvFile {
	var lines []func(buf []byte, a *infer.Answer) []byte
	for k, name := range l.Forecasts {
		lines = append(lines, func(buf []byte, a *infer.Answer) []byte {
			if buf = tableout.AppendText(append(buf, ','), name); k >= len(a.Forecasts) {
				return append(buf, ",,,,,"...)
			}
			f := a.Forecasts[k]
			for _, v := range [...]float64{f.Mean, f.SD, f.Q05, f.Q95, f.Above} {
				if buf = append(buf, ','); finite.Is(v) {
					buf = strconv.AppendFloat(buf, v, 'g', -1, 64)
				}
			}
			return buf
		})
	}
	return csvFile{name: "forecast.csv", columns: []string{"name", "mean", "sd", "q05", "q95", "p_above"}, row: lines[0], more: lines[1:]}
}

func (l Layout) npyFiles() (files []npyFile) {
	d := len(l.Parameters)
	if l.Samples > 0 {
		files = append(files, npyFile{"samples.npy", l.Samples, func(a *infer.Answer) []float64 { return a.Samples }})
	}
	if l.Covariance {
		files = append(files, npyFile{"cov.npy", d, func(a *infer.Answer) []float64 { return a.Covariance }})
	}
	return files
}

// Sampled reports whether answers may come from draws.
func (l Layout) Sampled() bool { return l.Weighted || l.Chains || l.Tempered }

func (l Layout) summary() csvFile {
	var (
		columns []string
		cells   []func(buf []byte, a *infer.Answer) []byte
	)
	text := func(name string, wanted bool, of func(*infer.Answer) string) {
		if wanted {
			columns = append(columns, name)
			cells = append(cells, func(buf []byte, a *infer.Answer) []byte { return tableout.AppendText(buf, of(a)) })
		}
	}
	number := func(name string, wanted bool, of func(*infer.Answer) float64) {
		if wanted {
			columns = append(columns, name)
			cells = append(cells, func(buf []byte, a *infer.Answer) []byte {
				if v := of(a); a.Status != infer.Failed && finite.Is(v) {
					return strconv.AppendFloat(buf, v, 'g', -1, 64)
				}
				return buf
			})
		}
	}
	text("status", true, func(a *infer.Answer) string { return string(a.Status) })
	text("reason", true, func(a *infer.Answer) string { return a.Reason })
	number("misfit", l.Solved, func(a *infer.Answer) float64 { return a.Misfit })
	number("noise_scale", l.Solved, func(a *infer.Answer) float64 { return a.NoiseScale })
	text("steps", l.Solved, func(a *infer.Answer) string { return whole(a.Steps) })
	number("ess", l.Sampled(), func(a *infer.Answer) float64 { return a.ESS })
	number("khat", l.Weighted, func(a *infer.Answer) float64 { return a.KHat })
	number("rhat", l.Chains, func(a *infer.Answer) float64 { return a.RHat })
	text("code", true, func(a *infer.Answer) string { return a.Code })
	text("method", l.Solved || l.Chosen, func(a *infer.Answer) string { return a.Method })
	text("evaluations", l.Solved || l.Chosen, func(a *infer.Answer) string { return whole(a.Evaluations) })
	number("log_evidence", l.Solved, func(a *infer.Answer) float64 { return a.LogEvidence })

	return csvFile{name: summaryFile, columns: columns, row: func(buf []byte, a *infer.Answer) []byte {
		for _, cell := range cells {
			buf = cell(append(buf, ','), a)
		}
		return buf
	}}
}

// whole writes a count, or nothing for a negative one.
func whole(n int) string {
	if n < 0 {
		return ""
	}
	return strconv.Itoa(n)
}

// Files returns the names of the files that the layout writes.
func (l Layout) Files() (names []string) {
	for _, file := range l.csvFiles() {
		names = append(names, file.name)
	}
	for _, file := range l.npyFiles() {
		names = append(names, file.name)
	}
	return names
}

// rowBytes is about what a row takes in memory, as numbers and as text.
func (l Layout) rowBytes() int {
	const perCell = 8 + 24
	d := len(l.Parameters)
	bytes := 512 + perCell*(2*d+len(l.Sensors)+7*len(l.Forecasts)) + 8*d*(l.Samples+l.Draws)
	if l.Intervals {
		bytes += perCell * 2 * d
	}
	if l.Covariance {
		bytes += 8 * d * d
	}
	return bytes
}

// workBytes is about what answering a row takes: the row, as much again to make it, and a fit's two Jacobians.
func (l Layout) workBytes() float64 {
	bytes := 2 * float64(l.rowBytes())
	if l.Solved {
		bytes += 2 * 8 * float64(len(l.Parameters)) * float64(len(l.Sensors))
	}
	return bytes
}

// Afford returns an error if there is not the memory to answer even one row at a time.
func (l Layout) Afford() error {
	advice := "use fewer parameters or sensors"
	if l.Covariance || l.Samples > 0 {
		advice = "leave out --cov, or lower --samples"
	}
	return memory.Need(l.workBytes(), "one answer", advice)
}

// blockRows is 1 where rows are slow, so that even a few are shared among the workers.
func (l Layout) blockRows() int {
	if l.Solved {
		return 1
	}
	return max(1, min(blockBytes/l.rowBytes(), 256))
}

// The codes of rows that fail here, and not in the engine.
const unreadableCode, limitCode = "unreadable", "limit"

func fail(a *infer.Answer, code, reason string) {
	*a = infer.Answer{Status: infer.Failed, Code: code, Reason: reason, Steps: -1, Evaluations: a.Evaluations}
}

// rowReason leaves out the file's path, so that the summary does not depend on where the file was.
func rowReason(err error) string {
	if bad, ok := errors.AsType[*table.RowError](err); ok {
		return bad.Place + ": " + bad.Reason
	}
	return err.Error()
}

// Columns returns the names of a reading's values: its sensors, and then its inputs.
func (l Layout) Columns() []string { return slices.Concat(l.Sensors, l.Inputs) }
