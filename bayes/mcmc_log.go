package bayes

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/numeric/chainstats"
)

const (
	maxMonitored = 32
	tracedDraws  = 3072 // at least, over all chains
)

// chainLog records chains of any length in bounded memory.
type chainLog struct {
	p            *Problem
	n, d         int
	moments      groups
	kept, traces thinned // kept has z and its potential, chain by chain
	monitored    []int
	u, row       []float64
	// mayGiveUp lets run return no Posterior, if its first check finds the chains far from their goal.
	mayGiveUp bool
}

func newChainLog(p *Problem, chains, keep int) *chainLog {
	d, _ := p.Dims()
	l := &chainLog{p: p, n: chains, d: d, moments: newGroups(chains, d), u: make([]float64, chains*d)}
	l.kept = thinned{least: (keptDraws(keep, 2*d) + chains - 1) / chains, stride: 1}
	l.traces = thinned{least: max(tracedDraws/chains, 64), stride: 1}
	count := min(d, maxMonitored)
	for k := range count {
		l.monitored = append(l.monitored, (2*k+1)*d/(2*count))
	}
	return l
}

// errSpent ends chains that have used their own evaluations.
var errSpent = errors.New("the chains have used their evaluations")

// run records what each move returns: z and the potential of every chain. It ends at the limit, or when chains of open
// length have converged, which it first looks at after check moves.
func (l *chainLog) run(s *MCMCSettings, limit, check int, move func() (z, potential []float64, err error)) (*MCMCResult, error) {
	r := &MCMCResult{LogEvidence: math.NaN()}
	for check = min(cmp.Or(s.Draws, check), limit); ; {
		for ; r.Draws < check; r.Draws++ {
			z, potential, err := move()
			if errors.Is(err, errSpent) && r.Draws > 0 {
				limit = r.Draws
				break
			}
			if err != nil {
				return nil, err
			}
			l.record(z, potential)
		}
		r.RHat, r.ESS = l.diagnose()
		_, sdError := l.moments.errors()
		r.Converged = r.RHat <= convergedRHat && r.ESS >= convergedESS && sdError <= convergedSDError
		if r.Draws == limit || r.RHat <= goalRHat && r.ESS >= goalESS && sdError <= maxSDError && r.Draws*l.n >= s.Keep {
			r.Posterior = l.sample()
			return r, nil
		}
		if l.mayGiveUp && r.ESS < goalESS/3 {
			return r, nil
		}
		l.mayGiveUp = false
		check = min(limit, int(float64(check)*min(max(1.1*goalESS/r.ESS, 1.5), 4)))
	}
}

func (l *chainLog) record(z, potentials []float64) {
	l.p.Parameters(l.u, z)
	l.row = l.row[:0]
	for i, potential := range potentials {
		u := rowAt(l.u, i, l.d)
		l.moments[i].add(u, 1)
		l.row = append(l.row, potential)
		for _, j := range l.monitored {
			l.row = append(l.row, u[j])
		}
	}
	l.traces.add(l.row)
	l.row = l.row[:0]
	for i, potential := range potentials {
		l.row = append(append(l.row, rowAt(z, i, l.d)...), potential)
	}
	l.kept.add(l.row)
}

// diagnose returns the worst R-hat and effective sample size among the monitored quantities.
func (l *chainLog) diagnose() (rhat, ess float64) {
	n, quantities, length := l.n, len(l.monitored)+1, l.traces.rows
	draws := make([]float64, n*length)
	for q := range quantities {
		for k := range length {
			for i := range n {
				draws[i*length+k] = l.traces.values[(k*n+i)*quantities+q]
			}
		}
		r, e := chainstats.Diagnose(draws, n)
		if rhat = max(rhat, r); q == 0 || e < ess {
			ess = e
		}
	}
	return rhat, ess
}

func (l *chainLog) sample() *Sample {
	z := positions(l.kept.values, l.d)
	u := make([]float64, len(z))
	l.p.Parameters(u, z)
	return l.moments.pooled().sample(u)
}

// positions returns the rows of z from rows that have the potential too.
func positions(states []float64, d int) []float64 {
	z := make([]float64, 0, len(states))
	for state := range slices.Chunk(states, d+1) {
		z = append(z, state[:d]...)
	}
	return z
}

// thinned keeps evenly spaced rows of a stream: all of them at first, and then between least and twice as many.
type thinned struct {
	least, stride int
	seen, rows    int
	values        []float64
}

func (t *thinned) add(row []float64) {
	if t.seen++; t.seen%t.stride != 0 {
		return
	}
	t.values = append(t.values, row...)
	if t.rows++; t.rows < 2*t.least {
		return
	}
	for k := range t.least {
		copy(rowAt(t.values, k, len(row)), rowAt(t.values, 2*k+1, len(row)))
	}
	t.values, t.rows, t.stride = t.values[:t.least*len(row)], t.least, 2*t.stride
}
