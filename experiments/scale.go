package experiments

import "fmt"

// scale holds every size that the two scales differ in, and the values that the paper leaves open.
type scale struct {
	theorem  theoremScale
	datasets datasetScale
	heat     heatScale
	rates    heatRates
}

type theoremScale struct {
	noises, alphas []float64
	steps, points  int
}

type datasetScale struct {
	sizes  []int
	epochs int
	// boundsEpochs ends the run with early stopping, if that has not.
	boundsEpochs int
}

func (d datasetScale) sizeList() string {
	return list(column(d.sizes, func(n int) float64 { return float64(n) }), number)
}

type heatScale struct {
	grid                                        int // nodes along a side
	decoderSamples, encoderSamples, testSamples int
	decoderSteps                                int
	width                                       int // of the encoder's two hidden layers
	points                                      int
	batch, epochs                               int
	draws                                       int // of MCMC
	// fastSteps is 0 for the fast path's default.
	fastSteps int
}

// heatRates are RMSProp's peak rates in section 3.3. BenchmarkRates chooses them, each in the same way.
type heatRates struct{ euqvae, nodal, uqvae float64 }

var paperScale = scale{
	theorem: theoremScale{
		noises: []float64{0.01, 0.05, 0.1}, alphas: []float64{0.1, 0.5, 0.9},
		steps: 10000, points: 4096,
	},
	datasets: datasetScale{sizes: []int{16, 80, 400}, epochs: 5000, boundsEpochs: 100000},
	heat: heatScale{
		grid: 17, decoderSamples: 1600, encoderSamples: 80, testSamples: 100, decoderSteps: 10000,
		width: 1000, points: 4096, batch: 10, epochs: 120, draws: 10000,
	},
	rates: heatRates{euqvae: 1e-4, nodal: 1e-5, uqvae: 1e-4},
}

var scales = map[string]scale{"paper": paperScale, "quick": quickScale()}

func quickScale() scale {
	s := paperScale
	s.datasets.sizes = []int{16, 80, 160}
	h := &s.heat
	h.grid, h.decoderSteps, h.width, h.points = 9, 3000, 200, 128
	s.rates = heatRates{euqvae: 3e-4, nodal: 3e-5, uqvae: 3e-4} // narrower layers bear higher rates
	return s
}

// shrunk lists the sizes of a section that are below the paper scale's.
func (s scale) shrunk(section string) (lines []string) {
	p := paperScale
	for _, size := range []struct {
		section, what string
		is, was       any
	}{
		{"3.2", "dataset sizes", "(" + s.datasets.sizeList() + ")", "(" + p.datasets.sizeList() + ")"},
		{"3.3", "nodes along a side of the mesh", s.heat.grid, p.heat.grid},
		{"3.3", "width of the encoder's layers", s.heat.width, p.heat.width},
		{"3.3", "Sobol points", s.heat.points, p.heat.points},
		{"3.3", "steps of the decoder", s.heat.decoderSteps, p.heat.decoderSteps},
	} {
		if size.section == section && fmt.Sprint(size.is) != fmt.Sprint(size.was) {
			lines = append(lines, fmt.Sprintf("%s: %v, not %v", size.what, size.is, size.was))
		}
	}
	return lines
}
