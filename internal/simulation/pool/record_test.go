package pool

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
)

// The files in testdata/format1 must never be rewritten: every later version has to open them.
func TestAPoolOfFormat1Opens(t *testing.T) {
	m, dir, v := &model{}, filepath.Join("testdata", "format1"), visited{}
	report, err := Gather(t.Context(), m.problem(), Options{Dir: dir, Fingerprint: "sum and product"}, v.visitor(t))
	if err != nil || report.Total != 12 || report.Seed != 7 || report.Good+report.Failed != 12 || report.Failed == 0 {
		t.Fatalf("%+v, %v", report, err)
	}
	for i, s := range v {
		if sum := s[2] + s[3]; s[4] < sum-1e-12 || s[4] > sum+1e-12 {
			t.Errorf("sample %d has the parameters %v and the outputs %v", i, s[2:4], s[4:])
		}
	}
}

func savedPool(t *testing.T, o Options) (path string, content []byte) {
	run(t, &model{}, o)
	path = filepath.Join(o.Dir, "shard-1-of-1.pool")
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return path, content
}

func TestDamageCostsOnlyTheLinesItTouches(t *testing.T) {
	o := Options{N: 8, Dir: t.TempDir()}
	path, whole := savedPool(t, o)
	property.Check(t, func(r *rapid.T) {
		content := bytes.Clone(whole[:rapid.IntRange(0, len(whole)).Draw(r, "torn at")])
		intact := max(0, bytes.Count(content, []byte("\n"))-1)
		if body := bytes.IndexByte(whole, '\n') + 1; len(content) > body {
			content[rapid.IntRange(body, len(content)-1).Draw(r, "flipped")] ^= 1 << rapid.IntRange(0, 7).Draw(r, "bit")
			intact -= 2 // a lost end of line joins two
		}
		if err := os.WriteFile(path, content, 0o666); err != nil {
			r.Fatal(err)
		}
		m := &model{}
		if run(t, m, o); int(m.calls.Load()) > o.N-intact+checks {
			r.Fatalf("%d calls, with %d samples intact", m.calls.Load(), intact)
		}
		checkPool(t, m, o)
	})
}

func TestANewerOrHeadlessFileIsRefusedAndLeftWhole(t *testing.T) {
	o := Options{N: 3, Dir: t.TempDir()}
	path, whole := savedPool(t, o)
	newer, _ := appendRecord(nil, record{Run: &header{Format: format + 1}})
	for want, content := range map[string][]byte{"upgrade euq": newer, "first line": whole[5:]} {
		if err := os.WriteFile(path, content, 0o666); err != nil {
			t.Fatal(err)
		}
		_, err := Run(t.Context(), (&model{}).problem(), o, nil)
		checkRefused(t, err, path, want)
		if after, _ := os.ReadFile(path); !bytes.Equal(after, content) {
			t.Errorf("%s: the file was changed", want)
		}
	}
}
