package report

import (
	"bytes"
	"fmt"
	"html"
	"image/png"
	"io"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/problem"
)

// must is for steps that only prepare a test.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// sums reads d standard normal parameters and their sum, with unit noise.
func sums(d int, names ...string) *bayes.Problem {
	matrix, ones := mat.NewDense(d+1, d, nil), slices.Repeat([]float64{1}, d+1)
	matrix.SetRow(d, ones[:d])
	for i := range d {
		matrix.Set(i, i, 1)
	}
	return &bayes.Problem{
		Forward: must(forward.NewAffine(matrix, nil)), ParameterNames: names,
		Prior: must(bayes.NewDiagonalPrior(nil, ones[:d])), Noise: must(bayes.NewNoise(nil, ones)),
	}
}

func plate(tb testing.TB) Context {
	d := must(problem.Load("../../../testdata/heat17/problem.toml"))
	return Context{Title: "plate", Problem: must(d.Open(tb.Context())), Heat: d.Heat()}
}

func solve(tb testing.TB, p *bayes.Problem, o infer.Options, y ...float64) *infer.Answer {
	var a infer.Answer
	if err := must(infer.NewEngine(nil, p, o)).Answer(tb.Context(), &a, 0, y); err != nil {
		tb.Fatal(err)
	}
	return &a
}

var pictureData = regexp.MustCompile(`data:image/png;base64,[^"]+`)

// pageOf returns the report without the data of its pictures, and how many of those it has.
func pageOf(tb testing.TB, c *Collector) (page string, pictures int) {
	tb.Helper()
	var b bytes.Buffer
	if err := c.WriteHTML(&b); err != nil {
		tb.Fatal(err)
	}
	return pictureData.ReplaceAllString(b.String(), ""), bytes.Count(b.Bytes(), []byte("data:image/png"))
}

func inOrder(t *testing.T, page string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		_, rest, found := strings.Cut(page, html.EscapeString(part))
		if !found {
			t.Fatalf("no %q in the rest of the page:\n%s", part, page)
		}
		page = rest
	}
}

func TestSuspectRowsComeFirstWithTheirNumbers(t *testing.T) {
	p := sums(2, "a", "b")
	c := NewCollector(Context{Problem: p})
	for i, y := range [][]float64{{1, 0, 2}, {math.Inf(1), 0, 0}, {0, 0, 40}} {
		c.Add([]string{"sound", "broken", "wild"}[i], y, solve(t, p, infer.Options{}, y...))
	}
	page, pictures := pageOf(t, c)
	// The posterior's precision is [[3, 1], [1, 3]], so the first row has means 7/8 and 3/8, and sds √(3/8).
	inOrder(t, page, "3 rows", "1 ok", "1 suspect", "1 failed", "wild", "broken", "not finite", "Row 3: wild",
		"Row 1: sound", "0.61", "-0.13 to 1.88", "-1.64 to 1.64", "-0.63 to 1.38")
	if pictures != 6 {
		t.Errorf("%d pictures, want intervals, corner and fit for two rows", pictures)
	}
}

func TestCornerShowsThePosteriorsCorrelation(t *testing.T) {
	p, y := sums(2), []float64{1, 0, 2}
	for _, o := range []infer.Options{{}, {Covariance: true}} {
		c := NewCollector(Context{Problem: p})
		c.Add("", y, solve(t, p, o, y...))
		correlation, _ := c.correlation(c.ok.shown[0])
		outer := c.gaussianOf(c.ok.shown[0], correlation).pair(0, 1)[1].(plots.Line)
		if got := stat.Correlation(outer.X[1:], outer.Y[1:], nil); math.Abs(got+1.0/3) > 0.04 {
			t.Errorf("%+v: the ellipse has correlation %.3f, want -1/3", o, got)
		}
		// χ² with two degrees of freedom has its 90% point at 4.605.
		if got, want := floats.Max(outer.X), 7.0/8+math.Sqrt(4.60517*3/8); math.Abs(got-want) > 1e-4 {
			t.Errorf("%+v: the ellipse reaches %g, want %g", o, got, want)
		}
	}
}

type costly struct{ bayes.Forward }

func (costly) Costly() bool { return true }

func TestACostlyModelIsNeverRun(t *testing.T) {
	p, y := sums(2), []float64{1, 0, 2}
	a := solve(t, p, infer.Options{}, y...)
	p.Forward, p.Budget, a.Fitted = costly{p.Forward}, bayes.NewBudget(0), nil
	c := NewCollector(Context{Problem: p})
	c.Add("", y, a)
	page, _ := pageOf(t, c)
	if inOrder(t, page, "needs the correlations", "was not run"); p.Budget.Spent() > 0 {
		t.Errorf("the report spent %d evaluations", p.Budget.Spent())
	}
}

func TestResidualsAllowForTheNoisesMeanAndKind(t *testing.T) {
	p := sums(1)
	p.Noise = must(bayes.NewNoise([]float64{0.5, 0}, []float64{0.25, 1}))
	if got := NewCollector(Context{Problem: p}).residual(0, 3, 2); got != 2 {
		t.Errorf("additive: %g, want 2", got)
	}
	p.Noise = p.Noise.LogNormal()
	if got := NewCollector(Context{Problem: p}).residual(0, 2*math.E, 2); math.Abs(got-2) > 1e-12 {
		t.Errorf("log-normal: %g, want 2", got)
	}
}

func TestFiguresAreOfTheFirstRowsAndCopyWhatTheyKeep(t *testing.T) {
	for _, about := range []Context{plate(t), {Problem: sums(3)}, {Problem: sums(30)}} {
		_, o := about.Problem.Dims()
		draw := func(overwrite bool) map[string][]byte {
			c := NewCollector(about)
			for _, first := range []float64{1, math.Inf(1), 2, 3} {
				y := append([]float64{first}, make([]float64, o-1)...)
				a := solve(t, about.Problem, infer.Options{Intervals: true}, y...)
				if c.Add("", y, a); overwrite {
					clear(a.Mean)
					clear(a.SD)
					clear(a.Q95)
				}
			}
			return figuresOf(t, c)
		}
		figures := draw(false)
		if len(figures) != 2 || figures["posterior-1.png"] == nil {
			t.Fatalf("%d figures, want those of rows 1 and 3", len(figures))
		}
		if _, err := png.Decode(bytes.NewReader(figures["posterior-3.png"])); err != nil {
			t.Error(err)
		}
		if !bytes.Equal(figures["posterior-1.png"], draw(true)["posterior-1.png"]) {
			t.Error("reusing an answer's slices changed its picture")
		}
	}
}

// addMany adds rows of which every third is suspect and every tenth failed, each for a reason of its own.
func addMany(tb testing.TB, c *Collector, rows int) {
	_, o := c.Problem.Dims()
	y := make([]float64, o)
	a := solve(tb, c.Problem, infer.Options{}, y...)
	for i := range rows {
		a.Status, a.Reason, a.Misfit = infer.OK, "", 0.5+float64(i%7)
		if i%10 == 0 {
			a.Status, a.Reason = infer.Failed, fmt.Sprintf("error e%d", i)
		} else if i%3 == 0 {
			a.Status, a.Reason = infer.Suspect, fmt.Sprintf("sensor y1 disagrees by %d sd", i)
		}
		c.Add(fmt.Sprint("id", i), y, a)
	}
}

func liveBytes() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools of the solver
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func TestAHundredThousandRowsStaySmall(t *testing.T) {
	for _, about := range []Context{plate(t), {Problem: sums(3)}} {
		before, c := liveBytes(), NewCollector(about)
		addMany(t, c, 100_000)
		if grown := liveBytes() - before; grown > 1<<20 {
			t.Errorf("the collector holds %d bytes", grown)
		}
		var b bytes.Buffer
		if err := c.WriteHTML(&b); err != nil || b.Len() > 1<<20 {
			t.Errorf("%d bytes, error %v", b.Len(), err)
		}
		inOrder(t, b.String(), "100,000 rows", "60,000 ok", "30,000 suspect", "10,000 failed",
			"30,000", "sensor y1 disagrees by 3 sd", "9,989", "other reasons", "the first 200 of 40,000 rows")
	}
}

func TestTheTraceStaysEvenlySpaced(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		var tr trace
		rows := rapid.IntRange(1, 5000).Draw(t, "rows")
		for row := range rows {
			tr.add(row, 0, func() *infer.Answer { return &infer.Answer{} })
		}
		for i, p := range tr.kept {
			if p.row != i*tr.stride {
				t.Fatalf("point %d is row %d, with stride %d", i, p.row, tr.stride)
			}
		}
		if n := len(tr.kept); n > tracedRows || n != (rows+tr.stride-1)/tr.stride || n < min(rows, tracedRows/2) {
			t.Fatalf("%d points for %d rows", n, rows)
		}
	})
}

func TestExtremeAnswersAreStillReported(t *testing.T) {
	bounded := sums(2)
	bounded.Prior = must(bayes.NewIndependentPrior(bayes.Uniform(0, 1), bayes.LogNormal(0, 1)))
	for _, about := range []Context{plate(t), {Problem: bounded}, {Problem: sums(1)}, {Problem: sums(11)}} {
		d, o := about.Problem.Dims()
		c := NewCollector(about)
		for _, v := range []float64{0, 1e308, -1e-320} {
			all := func(n int) []float64 { return slices.Repeat([]float64{v}, n) }
			c.Add("", all(o), &infer.Answer{Status: infer.OK, Mean: all(d), SD: all(d), Fitted: all(o), Misfit: v})
		}
		if page, pictures := pageOf(t, c); pictures < 6 || !strings.Contains(page, "Row 3") {
			t.Errorf("%d pictures of three rows with %d parameters", pictures, d)
		}
	}
}

func TestNumbersShowTheDigitsThatAreKnown(t *testing.T) {
	for _, c := range []struct {
		v, uncertainty float64
		want           string
	}{
		{1.23456, 0.021, "1.235"}, {101325.4, 250, "101325"}, {2.10437e11, 3e8, "2.1044e+11"},
		{1.5e-9, 1.2e-9, "1.5e-09"}, {3, 0, "3"},
	} {
		if got := within(c.v, c.uncertainty); got != c.want {
			t.Errorf("%g ± %g is written %s, want %s", c.v, c.uncertainty, got, c.want)
		}
	}
}

func BenchmarkAHundredThousandRows(b *testing.B) {
	about := plate(b)
	for b.Loop() {
		c := NewCollector(about)
		addMany(b, c, 100_000)
		var page bytes.Buffer
		if err := c.WriteHTML(&page); err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(page.Len())/1000, "kB")
	}
}

func figuresOf(t *testing.T, c *Collector) map[string][]byte {
	figures := map[string][]byte{}
	if err := c.WriteFigures(func(name string, write func(io.Writer) error) error {
		var b bytes.Buffer
		err := write(&b)
		figures[name] = b.Bytes()
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return figures
}

func TestResidualsAreInTheFittedNoiseScale(t *testing.T) {
	p := sums(1)
	a := &infer.Answer{Status: infer.OK, Mean: []float64{0}, SD: []float64{1}, Fitted: []float64{0, 0}, NoiseScale: 5}
	for fitted, want := range map[bool]float64{false: 10, true: 2} {
		p.EstimateNoiseScale = fitted
		c := NewCollector(Context{Problem: p})
		c.Add("", []float64{10, 0}, a)
		caption := c.readings(c.ok.shown[0]).Picture.Caption
		if got := c.residuals.sum[0]; got != want || strings.Contains(caption, "fitted scale, 5") != fitted {
			t.Errorf("fitted %v: the residual is %g, under %q", fitted, got, caption)
		}
	}
}

func TestSeriesFollowNamesInAnyOrder(t *testing.T) {
	got := seriesOf([]string{"a@b@10", "c@1", "a@b@2"})
	if len(got) != 2 || got[0].name != "a@b" || !slices.Equal(got[0].outputs, []int{2, 0}) ||
		!slices.Equal(got[0].times, []float64{2, 10}) {
		t.Errorf("%+v", got)
	}
	for _, names := range [][]string{{"1", "2"}, {"a@1", "a@2", "peak"}, {"a@1", "b@1"}} {
		if got := seriesOf(names); got != nil {
			t.Errorf("%v gave %+v", names, got)
		}
	}
}

func TestARingIsNamedOnItselfAndNotInItsHole(t *testing.T) {
	about := plate(t)
	k := NewCollector(about).cuts([3]float64{})[0]
	var ring []int
	for i, corners := range k.triangles {
		if p := k.nodes[corners[0]]; math.Hypot(p[0]-0.5, p[1]-0.5) > 0.3 {
			ring = append(ring, i)
		}
	}
	if at, found := k.middle(ring, len(k.triangles)); !found || math.Hypot(at[0]-0.5, at[1]-0.5) < 0.35 {
		t.Errorf("the name stands at %v", at)
	}
}
