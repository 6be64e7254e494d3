package tableout

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

var draws = flag.Int("draws", 100_000, "random numbers of each kind to format")

func TestNumbersAreWrittenAsStrconvWritesThem(t *testing.T) {
	var got, want []byte
	check := func(v float64) {
		got, want = powersOfTen().appendFloat(got[:0], v), strconv.AppendFloat(want[:0], v, 'g', -1, 64)
		if !bytes.Equal(got, want) {
			t.Fatalf("%b is written %s, want %s", v, got, want)
		}
	}
	around := func(v float64) {
		check(v)
		check(math.Nextafter(v, 0))
		check(-math.Nextafter(v, math.Inf(1)))
	}
	for e := -1075; e <= 1024; e++ {
		around(math.Ldexp(1, e))
		around(math.Pow10(e / 3))
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for range *draws {
		check(math.Ldexp(1+rng.Float64(), rng.IntN(700)-350))
		check(rng.NormFloat64())
		check(math.Ldexp(float64(rng.Uint64()>>rng.IntN(64)), rng.IntN(80)-60)) // few bits, which give ties
		short, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", rng.Uint64()>>rng.IntN(64), rng.IntN(60)-30), 64)
		around(short)
	}
}

func BenchmarkAppend578Numbers(b *testing.B) {
	const row = 578
	rng := rand.New(rand.NewPCG(1, 2))
	values := make([]float64, 200*row) // too many for the branch predictor to learn
	for i := range values {
		values[i] = rng.NormFloat64()
	}
	var buf []byte
	b.Run("table", func(b *testing.B) {
		for i := 0; b.Loop(); i = (i + row) % len(values) {
			buf = AppendNumbers(buf[:0], values[i:i+row])
		}
	})
	b.Run("strconv", func(b *testing.B) {
		for i := 0; b.Loop(); i = (i + row) % len(values) {
			buf = buf[:0]
			for _, v := range values[i : i+row] {
				buf = strconv.AppendFloat(append(buf, ','), v, 'g', -1, 64)
			}
		}
	})
}
