package check

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// margin is the number of standard errors that chance is allowed.
const margin = 2.5

// measured is an estimate, and the range that the chance in the cases leaves for its true value.
type measured struct{ value, low, high float64 }

func (m measured) apply(increasing func(float64) float64) measured {
	return measured{increasing(m.value), increasing(m.low), increasing(m.high)}
}

// sample holds one number for each case. Cases are independent, while the parameters of one case are not.
type sample []float64

func sampleOf[T any](items []T, value func(T) float64) sample {
	s := make(sample, len(items))
	for i, item := range items {
		s[i] = value(item)
	}
	return s
}

func (s sample) mean() measured {
	mean, sd := stat.MeanStdDev(s, nil)
	chance := margin * sd / math.Sqrt(float64(len(s)))
	return measured{mean, mean - chance, mean + chance}
}

// quantile takes its range from the binomial scatter of the rank, which assumes nothing about the values.
func (s sample) quantile(p float64) measured {
	sorted := slices.Sorted(slices.Values(s))
	at := func(p float64) float64 { return stat.Quantile(min(max(p, 0), 1), stat.Empirical, sorted, nil) }
	chance := margin * math.Sqrt(p*(1-p)/float64(len(s)))
	return measured{at(p), at(p - chance), at(p + chance)}
}

func (s sample) median() measured { return s.quantile(0.5) }

// worstOf returns the measurement of the worst of d parameters, each with the given standard error. The worst of many
// strays further by chance than any one.
func worstOf(value, standardError float64, d int) measured {
	chance := standardError * math.Sqrt(margin*margin+2*math.Log(float64(d)))
	return measured{value, value - chance, value + chance}
}

func meanSquare(v []float64) float64 { return floats.Dot(v, v) / float64(len(v)) }

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
