package bayes

import "github.com/euqvae/euqvae/internal/numeric/chainstats"

const (
	maxMonitored = 32
	tracedDraws  = 3072 // at least, over all chains
)

// chainLog records chains of any length in bounded memory.
type chainLog struct {
	chains       *chains
	moments      *moments
	kept, traces thinned
	monitored    []int
	trace        []float64 // the present values of the monitored quantities, chain by chain
}

func newChainLog(c *chains, keep int) *chainLog {
	l := &chainLog{chains: c, moments: newMoments(c.d)}
	l.kept = thinned{least: (keptDraws(keep, 2*c.d) + c.n - 1) / c.n, stride: 1}
	l.traces = thinned{least: max(tracedDraws/c.n, 64), stride: 1}
	count := min(c.d, maxMonitored)
	for k := range count {
		l.monitored = append(l.monitored, (2*k+1)*c.d/(2*count))
	}
	return l
}

func (l *chainLog) record() {
	c := l.chains
	l.trace = l.trace[:0]
	for i, potential := range c.now.potential {
		u := rowAt(c.now.u, i, c.d)
		l.moments.add(u, 1)
		l.trace = append(l.trace, potential)
		for _, j := range l.monitored {
			l.trace = append(l.trace, u[j])
		}
	}
	l.kept.add(c.now.u)
	l.traces.add(l.trace)
}

// diagnose returns the worst R-hat and effective sample size among the monitored quantities.
func (l *chainLog) diagnose() (rhat, ess float64) {
	n, quantities, length := l.chains.n, len(l.monitored)+1, l.traces.rows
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

func (l *chainLog) sample() *Sample { return l.moments.sample(l.kept.values) }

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
