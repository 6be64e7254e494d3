package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// rates are GFLOP/s by the name of a Go benchmark, with the names in order.
type rates struct {
	names []string
	runs  map[string][]float64
}

var rateLine = regexp.MustCompile(`(?m)^Benchmark(\S+)\s.*?([0-9.]+) GFLOP/s`)

func parseRates(output string) rates {
	r := rates{runs: map[string][]float64{}}
	for _, match := range rateLine.FindAllStringSubmatch(output, -1) {
		if r.runs[match[1]] == nil {
			r.names = append(r.names, match[1])
		}
		value, _ := strconv.ParseFloat(match[2], 64)
		r.runs[match[1]] = append(r.runs[match[1]], value)
	}
	return r
}

func (r rates) of(name string) float64 {
	if r.runs[name] == nil {
		return 0
	}
	return summary.Median(r.runs[name])
}

func (b *bench) rates(level string) (rates, error) {
	run, err := execute([]string{"EUQ_SIMD=" + level}, "go", "test", "-run=^$", "-bench=^Benchmark(Gemm|Peak|Kernels)$",
		"-p=1", "-cpu=1", "-benchtime=60ms", fmt.Sprint("-count=", b.repeats), "./internal/numeric/simd", "./internal/numeric/sparse")
	return parseRates(string(run.stdout)), err
}

// kernels compares the matrix products with NumPy's, and each hot kernel with the processor's peak, on one core.
func (b *bench) kernels() error {
	var numpy struct {
		BLAS   string
		GFLOPs map[string]float64
	}
	run, err := execute(nil, b.blasPython, "internal/dev/bench/gemm.py")
	if err == nil {
		err = json.Unmarshal(run.stdout, &numpy)
	}
	best, first := b.rates("")
	avx2, second := b.rates("avx2")
	if err := cmp.Or(err, first, second); err != nil {
		return err
	}
	header("Product, m×k×n", "float64", "Over "+numpy.BLAS, "Of peak", "AVX2", "float32", "Over "+numpy.BLAS, "Of peak", "AVX2")
	for _, name := range best.names {
		shape, ok := strings.CutPrefix(name, "Gemm/float64/")
		if !ok {
			continue
		}
		cells := []any{shape}
		for _, kind := range []string{"float64/", "float32/"} {
			ours := best.of("Gemm/" + kind + shape)
			cells = append(cells, ours, ours/numpy.GFLOPs[kind+shape], 100*ours/best.of("Peak/"+kind[:7]), avx2.of("Gemm/"+kind+shape))
		}
		row("%s | %.0f | %.2f | %.0f%% | %.0f | %.0f | %.2f | %.0f%% | %.0f", cells...)
	}
	header("Kernel", "GFLOP/s", "Of peak", "AVX2")
	for _, name := range best.names {
		peak := "Peak/float64"
		if strings.Contains(name, "float32") {
			peak = "Peak/float32"
		}
		if !strings.HasPrefix(name, "Gemm/") {
			row("%s | %.0f | %.0f%% | %.0f", name, best.of(name), 100*best.of(name)/best.of(peak), avx2.of(name))
		}
	}
	return nil
}
