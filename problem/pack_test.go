package problem

import (
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

func samples(t testing.TB) []*Definition {
	var all []*Definition
	for _, c := range [][]string{
		{write(t, affineFile), "prior.cov=[[2,1],[1,2]]", "noise.cov=[[1,0,0],[0,1,0.5],[0,0.5,1]]", "train.hidden=[]"},
		{write(t, affineFile), "prior.kind=kernel", "prior.kernel=matern32", "prior.length=1",
			"prior.sd=1", "prior.points=0,1"},
		{write(t, heatFile), "forward.wells={at=[0.3,0.3], rate=2}", "noise.mean=1,2"},
		{write(t, commandFile)},
		{write(t, dataFile, "u.csv", "a,b\n1,1\n2,1\n", "y.csv", "1\n2\n")},
	} {
		d, _ := load(t, c[0], c[1:]...)
		all = append(all, d)
	}
	return all
}

func TestUnpackedCopyIsTheSameProblem(t *testing.T) {
	fin, _ := load(t, finFile)
	for _, d := range append(samples(t), fin) {
		stored, err := Unpack(d.Pack())
		if err != nil {
			t.Fatal(err)
		}
		if stored.Fingerprint() != d.Fingerprint() || stored.Matches(d) != nil ||
			(stored.Train.Hidden == nil) != (d.Train.Hidden == nil) {
			t.Errorf("%s: the copy differs: %v", d.Kind(), stored.Matches(d))
		}
		p, _ := d.Offline()
		q, err := stored.Offline()
		if err != nil {
			t.Fatal(err)
		}
		near(t, "prior variance", q.Prior.Variance(), p.Prior.Variance()...)
		if p.Forward != nil {
			near(t, "outputs", eval(t, q, p.Prior.Mean()), eval(t, p, p.Prior.Mean())...)
		}
	}
}

func TestUnpackSurvivesDamage(t *testing.T) {
	all := samples(t)
	property.Check(t, func(t *rapid.T) {
		for range 10 {
			text, arrays := rapid.SampledFrom(all).Draw(t, "problem").Pack()
			name := rapid.SampledFrom(slices.Sorted(maps.Keys(arrays))).Draw(t, "array")
			values := slices.Clone(arrays[name])
			i := rapid.IntRange(0, len(values)-1).Draw(t, "index")
			switch rapid.IntRange(0, 2).Draw(t, "damage") {
			case 0:
				arrays[name] = values[:i]
			case 1:
				values[i] = rapid.SampledFrom([]float64{-1, 0, 0.5, 1e6, 1e300, math.NaN()}).Draw(t, "value")
				arrays[name] = values
			default:
				words := strings.SplitAfter(text, ":")
				j := rapid.IntRange(1, len(words)-1).Draw(t, "word")
				words[j] = rapid.SampledFrom([]string{"null", "-1", "0", "99999", `"heat"`, `"kernel"`, "[]", "{}"}).
					Draw(t, "text") + `,"was":` + words[j]
				text = strings.Join(words, "")
			}
			d, err := Unpack(text, arrays)
			if err != nil {
				continue
			}
			if p, err := d.Offline(); err == nil && (p.Validate() != nil || d.Fingerprint() == "") {
				t.Fatalf("accepted a problem that is not valid: %v", p.Validate())
			}
		}
	})
}

func TestFingerprintIgnoresTheMeshFormat(t *testing.T) {
	want, _ := load(t, finFile)
	for _, mesh := range []string{"fin-2.2.msh", "fin-2.2-binary.msh", "fin-4.1-binary.msh"} {
		if d, _ := load(t, finFile, "forward.mesh="+mesh); d.Fingerprint() != want.Fingerprint() {
			t.Errorf("%s has another fingerprint", mesh)
		}
	}
}

func TestFingerprintFollowsModelAndPriorOnly(t *testing.T) {
	for _, c := range []struct {
		file, override string
		samePool       bool
		mismatch       string
	}{
		{heatFile, "train.steps=5", true, ""},
		{heatFile, "noise.scale=estimate", true, ""},
		{heatFile, "noise.sd=[1,1]", true, ""},
		{heatFile, "noise.sd=2", true, "noise"},
		{heatFile, "prior.mean=0.001", false, "prior"},
		{heatFile, "prior.gamma=0.1001", false, "prior"},
		{heatFile, "forward.grid=3,4", false, "forward model"},
		{heatFile, "forward.source=1", false, "forward model"},
		{heatFile, "forward.boundary.top.ambient=0", false, "forward model"},
		{heatFile, "forward.sensors=[[0.5,0.25],[0.1,0.7]]", false, "forward model"},
		{commandFile, "forward.timeout=5", true, ""},
		{commandFile, "forward.run=[/opt/no-such-interpreter,./model.py,calls.log]", true, ""},
		{commandFile, "forward.outputs=[far,near]", true, "order of outputs"},
		{commandFile, "forward.seed=false", true, ""},
		{commandFile, "forward.seed=true", false, "forward model"},
		{commandFile, "forward.outputs=3", false, "forward model"},
		{commandFile, "forward.run=[no-such-interpreter,other.py,calls.log]", false, "forward model"},
	} {
		base, _ := load(t, write(t, c.file))
		moved, _ := load(t, write(t, c.file), c.override)
		if same := base.Fingerprint() == moved.Fingerprint(); same != c.samePool {
			t.Errorf("%s: same fingerprint = %t", c.override, same)
		}
		if err := base.Matches(moved); c.mismatch != "" {
			refused(t, err, c.mismatch)
		} else if err != nil {
			t.Errorf("%s: %v", c.override, err)
		}
	}
}

func TestRevisionFollowsTheScriptButNotItsLog(t *testing.T) {
	first, _ := load(t, write(t, commandFile, "model.py", "one", "calls.log", "1"))
	logged, _ := load(t, write(t, commandFile, "model.py", "one", "calls.log", "2"))
	edited, _ := load(t, write(t, commandFile, "model.py", "two"))
	if first.Revision() != logged.Revision() || first.Revision() == edited.Revision() || first.Matches(edited) != nil {
		t.Errorf("revisions %q, %q, %q", first.Revision(), logged.Revision(), edited.Revision())
	}
}

func TestServerIsAskedOnlyByOpenAndNeverStored(t *testing.T) {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		fmt.Fprint(w, `{"protocolVersion":1.0,"models":["forward"],"support":{"Evaluate":true},
			"inputSizes":[2],"outputSizes":[3]}`)
	}))
	defer server.Close()
	path := write(t, affineFile, "y.csv", "1,2,3\n")
	settings := []string{"forward.kind=umbridge", "forward.matrix=", "forward.offset=", "forward.name=forward",
		"forward.url=" + server.URL, "forward.headers.Authorization=made-up-token", "train.readings=y.csv"}
	d, err := Load(path, settings...)
	if err != nil || requests.Load() != 0 {
		t.Fatalf("error %v after %d requests", err, requests.Load())
	}
	before := d.Fingerprint()
	p, err := d.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	near(t, "noise sd", p.Noise.SD(), 0.5, 0.5, 0.5)
	near(t, "readings", d.Readings(), 1, 2, 3)

	text, arrays := d.Pack()
	for _, private := range []string{"made-up-token", server.URL, filepath.Base(filepath.Dir(path)) + "/"} {
		if strings.Contains(text, private) {
			t.Errorf("%s is stored in %s", private, text)
		}
	}
	stored, err := Unpack(text, arrays)
	if err != nil {
		t.Fatal(err)
	}
	_, err = stored.Open(t.Context())
	refused(t, err, "needs the problem file")

	elsewhere, _ := Load(path, append(settings, "forward.url="+server.URL+"/other")...)
	configured, _ := Load(path, append(settings, "forward.config.level=2")...)
	if stored.Fingerprint() != before || stored.Matches(elsewhere) != nil || stored.Matches(configured) == nil {
		t.Error("a server's model must count by its name and config, and not by its address")
	}
}

func TestAStoredProblemKnowsWhichInputFilesHaveChanged(t *testing.T) {
	inOwnFolder := func(files ...string) *Definition {
		path := write(t, commandFile, files...)
		d, _ := load(t, path, "forward.workdir="+filepath.Dir(path))
		return d
	}
	stored, err := Unpack(inOwnFolder("deck", "1", "mesh", "1", "model.py", "1", "y.csv", "1", "a.log", "1").Pack())
	if err != nil {
		t.Fatal(err)
	}
	harmless := inOwnFolder("deck", "1", "mesh", "1", "model.py", "2", "y.csv", "2", "a.log", "2", "result", "1")
	if changed := stored.ChangedFiles(harmless); len(changed) > 0 {
		t.Errorf("%q count as changes", changed)
	}
	if changed := stored.ChangedFiles(inOwnFolder("deck", "2")); !slices.Equal(changed, []string{"deck", "mesh"}) {
		t.Errorf("got %q, want the edited file and the lost one", changed)
	}
}
