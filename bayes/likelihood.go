package bayes

// LogLikelihood sets dst to the log density of the readings y, as for Laplace, at each row of the whitened outputs g.
// It takes the noise as stated, and needs no forward model.
func (p *Problem) LogLikelihood(dst, y, g []float64) error {
	ob, err := p.observe(y)
	if err != nil {
		return err
	}
	t := &target{p: p, ob: ob, noiseScale: 1, r: make([]float64, len(ob.sensors))}
	for i := range dst {
		dst[i] = -t.misfit(rowAt(g, i, p.Noise.Dim()), nil)
	}
	return nil
}
