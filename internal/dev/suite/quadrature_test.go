package suite

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// truth is a posterior by the midpoint rule, which uses none of the product's code.
type truth struct {
	mean, sd    [2]float64
	logEvidence float64
}

// nodes along each parameter are closer than the narrowest posterior's sd.
const nodes = 400

func (m model) posteriors(readings [][]float64) []truth {
	var values [2][]float64
	logs, clean := make([][]float64, len(readings)), make([]float64, m.outputs)
	constant := -float64(m.outputs)*math.Log(m.noise*math.Sqrt(2*math.Pi)) - 2*math.Log(nodes)
	for k := range nodes * nodes {
		a, densityA := m.priors[0].at((float64(k/nodes) + 0.5) / nodes)
		b, densityB := m.priors[1].at((float64(k%nodes) + 0.5) / nodes)
		if m.eval(clean, []float64{a, b}) != nil {
			continue
		}
		values[0], values[1] = append(values[0], a), append(values[1], b)
		logPrior := constant + math.Log(densityA*densityB)
		for row, y := range readings {
			squares := 0.0
			for i, v := range y {
				squares += (v - clean[i]) * (v - clean[i])
			}
			logs[row] = append(logs[row], logPrior-squares/(2*m.noise*m.noise))
		}
	}
	truths := make([]truth, len(readings))
	for row, weights := range logs {
		t := &truths[row]
		t.logEvidence = floats.LogSumExp(weights)
		for k, v := range weights {
			weights[k] = math.Exp(v - t.logEvidence)
		}
		for i := range 2 {
			t.mean[i], t.sd[i] = stat.PopMeanStdDev(values[i], weights)
		}
	}
	return truths
}
