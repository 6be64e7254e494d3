package pool

import (
	"context"
	"fmt"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/inventory"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

// contents is the samples at hand, from any number of files.
type contents struct {
	identity
	samples       map[int]*sample
	asked, shards int               // the largest in any file's last header
	started       map[[2]int]bool   // shard I of N has a file
	files         []inventory.Files // of the simulator, as each file last knew them
}

func newContents() *contents {
	return &contents{samples: map[int]*sample{}, started: map[[2]int]bool{}}
}

func (c *contents) add(f *shardFile) {
	c.identity = f.last.identity
	if f.good > 0 {
		c.files = append(c.files, f.last.Files)
	}
	c.asked, c.shards = max(c.asked, f.last.Samples), max(c.shards, f.last.Shards)
	c.started[[2]int{f.last.Shard, f.last.Shards}] = true
	for i, s := range f.samples {
		if !c.has(i) || s.good() {
			c.samples[i] = s
		}
	}
}

// has reports whether a sample is settled, for good or ill.
func (c *contents) has(index int) bool { return c.samples[index] != nil && !c.samples[index].void }

// todo lists the samples to make: the new ones, and then the failures that deserve another try.
func (c *contents) todo(indices []int, o Options) []int {
	var fresh, again []int
	for _, i := range indices {
		switch s := c.samples[i]; {
		case s == nil:
			fresh = append(fresh, i)
		case !s.good() && (s.void || o.RetryFailed || s.staleAt(o.Revision)):
			s.void = true
			again = append(again, i)
		}
	}
	return append(fresh, again...)
}

func (s *sample) staleAt(revision string) bool {
	return revision != "" && s.revision != "" && s.revision != revision
}

// deliver counts the failures among the shard's samples, and visits the rest.
func (c *contents) deliver(ctx context.Context, source source, o Options, report *Report, visit Visitor) error {
	var good []*sample
	for _, i := range o.indices() {
		switch s := c.samples[i]; {
		case s.good():
			good = append(good, s)
			if s.staleAt(o.Revision) {
				report.Stale++
			}
		case c.has(i):
			report.fail(i, s.Failure)
		}
	}
	if source.screens() {
		good = withoutAbsurd(source.p, good, report)
	}
	if report.Good = len(good); visit == nil {
		return nil
	}
	blocks := make([]block, parallel.Workers(o.Workers))
	return parallel.For(ctx, o.Workers, len(good), func(worker, k int) error {
		b, s := &blocks[worker], good[k]
		b.resize(source.p, 1)
		if source.fill(b.z, b.u, s.Index); !agrees(s.Check, b.u) {
			return fault.Inputf("sample %d was saved with other parameters than this prior draws for it", s.Index+1)
		}
		visit(s.Index, b.z, b.u, s.Outputs)
		return nil
	})
}

func withoutAbsurd(p *bayes.Problem, good []*sample, report *Report) []*sample {
	_, sensors := p.Names()
	for k, j := range outliers(len(good), p.Noise, func(i, j int) float64 { return good[i].Outputs[j] }) {
		report.fail(good[k].Index, fmt.Sprintf("an output is absurd beside those of the other samples; %s is %g",
			sensors[j], good[k].Outputs[j]))
		good[k] = nil
	}
	return slices.DeleteFunc(good, func(s *sample) bool { return s == nil })
}
