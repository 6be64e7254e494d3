package onnx

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func TestOnnxruntimeAgreesWithPredict(t *testing.T) {
	python := os.Getenv("EUQ_ONNX_PYTHON")
	if python == "" {
		t.Skip("set EUQ_ONNX_PYTHON to a Python that has onnx and onnxruntime")
	}
	trials, dir := hardCases(), t.TempDir()
	for seed := range 200 {
		c := designs.Example(seed)
		trials = append(trials, c.trial(fmt.Sprintf("%+v", c)))
	}
	path := func(i int, extension string) string { return filepath.Join(dir, fmt.Sprint(i, extension)) }
	for i, c := range trials {
		_, file := c.export()
		readings := succeeded(binary.Append(nil, binary.LittleEndian, c.readings))
		for extension, data := range map[string][]byte{".onnx": file, ".readings": readings} {
			if err := os.WriteFile(path(i, extension), data, 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	if output, err := exec.CommandContext(t.Context(), python, "testdata/run.py", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for i, c := range trials {
		data := succeeded(os.ReadFile(path(i, ".answers")))
		answers, half := make([]float64, len(data)/8), len(data)/16
		succeeded(binary.Decode(data, binary.LittleEndian, answers))
		m, _ := c.export()
		if err := disagreement(m, c.readings, answers[:half], answers[half:], c.tolerance); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}
