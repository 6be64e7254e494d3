package experiments

import (
	"encoding/csv"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// smallStudy has sizes at which a section takes a few seconds.
func smallStudy(t *testing.T) *study {
	t.Parallel()
	return &study{Settings: Settings{Workers: 1}, dir: t.TempDir(), size: scale{
		theorem:  theoremScale{noises: []float64{0.1}, alphas: []float64{0.5, 0.9}, steps: 4000, points: 512},
		datasets: datasetScale{sizes: []int{16, 32}, epochs: 2000, boundsEpochs: 300},
		heat: heatScale{
			grid: 5, decoderSamples: 450, encoderSamples: 16, testSamples: 8, decoderSteps: 100,
			width: 16, points: 32, batch: 8, epochs: 10, draws: 1000, fastSteps: 250,
		},
		rates: heatRates{1e-3, 1e-4, 1e-4},
	}}
}

// written runs a section, and checks that it writes the named files and its summary, and no others.
func written(t *testing.T, s *study, section int, names ...string) *Outcome {
	t.Helper()
	outcome, err := s.run(t.Context(), sections[section])
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Dir(outcome.Summary)
	if entries, _ := os.ReadDir(dir); len(entries) != len(names)+2 {
		t.Errorf("wrote %v, want %v with the claims and the summary", entries, names)
	}
	summary, err := os.ReadFile(outcome.Summary)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range names {
		if !strings.Contains(string(summary), "]("+name+")") {
			t.Errorf("the summary has no link to %s", name)
		}
		if path := filepath.Join(dir, name); filepath.Ext(name) == ".png" {
			checkPicture(t, path)
		} else if len(readCSV(t, path)) == 0 {
			t.Errorf("%s has no rows", name)
		}
	}
	for i, row := range readCSV(t, filepath.Join(dir, "claims.csv")) {
		if c := outcome.Claims[i]; !slices.Equal(row, []string{c.Statement, c.Rule, c.Measured, c.Verdict()}) {
			t.Errorf("claims.csv has %q for %+v", row, c)
		}
	}
	checkReleasedColumns(t, s.dir, sections[section].number)
	return outcome
}

func checkReleasedColumns(t *testing.T, dir, section string) {
	t.Helper()
	for line := range strings.Lines(string(must(os.ReadFile("testdata/columns.txt")))) {
		if name, columns, _ := strings.Cut(strings.TrimSpace(line), " "); strings.HasPrefix(name, section) {
			header, _, _ := strings.Cut(string(must(os.ReadFile(filepath.Join(dir, name)))), "\n")
			if !strings.HasPrefix(header+",", columns+",") {
				t.Errorf("%s has the columns %s, and was released with %s", name, header, columns)
			}
		}
	}
}

func checkPicture(t *testing.T, path string) {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := png.Decode(file); err != nil {
		t.Errorf("%s: %v", path, err)
	}
}

// readCSV returns the rows below the header, which all have its length.
func readCSV(t *testing.T, path string) [][]string {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	records, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return records[1:]
}

// wantVerdict checks the claims that have the given words in their statements.
func wantVerdict(t *testing.T, claims []Claim, holds bool, words ...string) {
	t.Helper()
	for _, w := range words {
		i := slices.IndexFunc(claims, func(c Claim) bool { return strings.Contains(c.Statement, w) })
		if i < 0 {
			t.Errorf("no claim says %q", w)
		} else if c := claims[i]; c.Holds != holds {
			t.Errorf("%q %s: %s", c.Statement, c.Verdict(), c.Measured)
		}
	}
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %g, want %g within %g", what, got, want, tolerance)
	}
}

func TestBadSettingsAreRefusedBeforeAnythingIsWritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "out")
	for want, c := range map[string]struct {
		section  string
		settings *Settings
	}{
		`unknown section "3.4"`: {"3.4", nil},
		`did you mean "paper"`:  {"3.1", &Settings{Scale: "papre"}},
		"cannot be negative":    {"3.3", &Settings{TimeLimit: -time.Second}},
	} {
		if _, err := Run(t.Context(), c.section, dir, c.settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("a refused run made its folder")
	}
}

func TestOnlyTheQuickScaleSaysWhatItShrank(t *testing.T) {
	for _, section := range Sections() {
		if list := paperScale.shrunk(section); list != nil {
			t.Errorf("the paper's scale shrank %v", list)
		}
	}
	if list := quickScale().shrunk("3.3"); !slices.Contains(list, "Sobol points: 128, not 4096") {
		t.Errorf("the quick scale shrank %q", list)
	}
}

func TestSavedResultsAreReusedOnlyIfTheyFit(t *testing.T) {
	s, calls := smallStudy(t), 0
	if err := makeWritable(s.savedPath("x", 1)); err != nil {
		t.Fatal(err)
	}
	ask := func(why string, sizes, want int) {
		t.Helper()
		got, err := remember(s, s.savedPath("x", sizes), func() (int, error) { calls++; return calls, nil })
		if err != nil || got != want {
			t.Errorf("%s: got result %d, %v; want %d", why, got, err, want)
		}
	}
	ask("at first", 1, 1)
	ask("again", 1, 1)
	ask("other sizes", 2, 2)
	s.Seed++
	ask("another seed", 1, 3)
	if err := os.Truncate(s.savedPath("x", 1), 2); err != nil {
		t.Fatal(err)
	}
	ask("a damaged file", 1, 4)
}

func TestPercentagesAreRounded(t *testing.T) {
	for v, want := range map[float64]string{0.01234: "1.2%", 1.024: "102%", 12.345: "1230%", 6.1e-7: "6.1e-05%"} {
		if got := percent(v); got != want {
			t.Errorf("percent(%g) is %s, want %s", v, got, want)
		}
	}
}
