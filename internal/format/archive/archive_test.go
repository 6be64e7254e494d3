package archive

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/internal/system/fault"
)

func sample() Contents {
	return Contents{
		Text: map[string]string{"note": `a "quoted" ünit`},
		Arrays: map[string]Array{
			"matrix": {Shape: []int{2, 2}, Data: []float64{1, -0.1, math.SmallestNonzeroFloat64, math.MaxFloat64}},
			"vector": Vector([]float64{math.Pi}),
		},
	}
}

func written(t *testing.T, kind string, c Contents) (path string, data []byte) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "file.euq")
	if err := Write(path, kind, c); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return path, data
}

func TestContentsReadBackExactlyFromTheSameBytesEachTime(t *testing.T) {
	path, data := written(t, "model", sample())
	got, err := Read(path, "model")
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(got.Arrays, sample().Arrays) || got.Text["note"] != sample().Text["note"] {
		t.Errorf("read %v", got)
	}
	if _, again := written(t, "model", sample()); !bytes.Equal(data, again) {
		t.Error("two writes differ")
	}
}

func TestNoTruncationOrChangedByteIsMisread(t *testing.T) {
	_, data := written(t, "model", sample())
	for i := range data {
		if _, err := Decode(data[:i], "model"); err == nil {
			t.Fatalf("the first %d of %d bytes were accepted", i, len(data))
		}
		for _, bit := range []byte{1, 16, 128} {
			changed := bytes.Clone(data)
			changed[i] ^= bit
			if got, err := Decode(changed, "model"); err == nil && !reflect.DeepEqual(got.Arrays, sample().Arrays) {
				t.Fatalf("a change to byte %d was read as %v", i, got)
			}
		}
	}
}

func TestARefusalNamesTheFileAndTheCause(t *testing.T) {
	newer := sample()
	newer.Format = Newest + 1
	newerPath, _ := written(t, "model", newer)
	checkpoint, _ := written(t, "checkpoint", sample())
	text := filepath.Join(t.TempDir(), "readings.csv")
	if err := os.WriteFile(text, []byte("y1,y2,y3\n1,2,3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, cause := range map[string]string{
		newerPath: "upgrade euq", checkpoint: "checkpoint, not a model", text: "not an euq model", text + ".absent": "cannot read",
	} {
		_, err := Read(path, "model")
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want an input error with %q and the path", err, cause)
		}
	}
}
