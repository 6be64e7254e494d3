package infer

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/euqvae/euqvae/bayes"
)

var byPrior = leg{method: "prior", estimate: func(q *inquiry, _ context.Context) error {
	return q.fallBack("no-readings", "no sensors were read")
}}

func (q *inquiry) fallBack(code, cause string) error {
	q.dst.Method = "prior"
	q.dst.doubt(code, cause+", so this is the prior")
	return q.describe(bayes.NewGaussian(q.problem.Prior, make([]float64, q.d), nil, nil))
}

var byNetwork = leg{method: "network", estimate: (*inquiry).runNetwork, tests: []test{novel, beyondPrior}}

func (q *inquiry) runNetwork(context.Context) (err error) {
	q.recallDoubts()
	if q.novelty, err = q.model.Novelty(q.y); err != nil {
		return err
	}
	q.distance, err = q.model.predict(resize(&q.dst.Mean, q.d), resize(&q.dst.SD, q.d), q.y)
	if o := q.options; err == nil && (o.Intervals || o.Covariance || o.Samples > 0) {
		var g Distribution
		if g, err = q.model.Distribution(q.problem.Prior, q.y); err == nil {
			err = q.describeExtras(g)
		}
	}
	if errors.Is(err, errOverflow) || errors.Is(err, errTooLarge) {
		return q.fallBack("overflow", "the network's answer overflows")
	}
	return err
}

func (q *inquiry) recallDoubts() {
	for _, d := range q.model.Info.Doubts {
		q.dst.doubt(d.Code, d.Reason)
	}
}

var novel = test{code: "novel", objection: func(q *inquiry, _ context.Context) string {
	if q.novelty <= 1 {
		return ""
	}
	return fmt.Sprintf("the reading is unlike those seen in training (novelty %.3g, limit 1): "+
		"check its units and sensors", q.novelty)
}}

// beyondPrior doubts a whitened mean that the prior rules out. The network can give one for a reading that is inside
// the range of training's, but in a gap. A draw of the prior is over √rank + t from its centre with a chance below
// exp(−t²/2), and a posterior's mean is nearer than a draw.
var beyondPrior = test{code: "prior-conflict", objection: func(q *inquiry, _ context.Context) string {
	const t = 4
	if q.novelty > 1 || q.distance <= math.Sqrt(float64(q.model.Rank()))+t {
		return ""
	}
	return fmt.Sprintf("the network's answer is %.3g prior sds from the prior's centre: "+
		"check the reading's units and sensors, or use the auto option", q.distance)
}}
