package bayes

import (
	"math/bits"
	"sync"
)

// scratch hands out temporary slices, all of which release takes back.
type scratch struct {
	space []float64
	used  int
	large []*[]float64
}

// A slice of largeSlice values or more is pooled by its size, or in time every scratch would grow to hold the largest.
const largeSlice = 1 << 17

var (
	scratchPool = sync.Pool{New: func() any { return new(scratch) }}
	largePools  [bits.UintSize + 1]sync.Pool // by the length of the size, in bits
)

func newScratch() *scratch { return scratchPool.Get().(*scratch) }

// take returns n values left over from earlier use.
func (s *scratch) take(n int) []float64 {
	if n >= largeSlice {
		kept, _ := largePools[bits.Len(uint(n))].Get().(*[]float64)
		if kept == nil || len(*kept) < n {
			kept = new(make([]float64, n))
		}
		s.large = append(s.large, kept)
		return (*kept)[:n:n]
	}
	s.used += n
	if s.used > len(s.space) {
		return make([]float64, n)
	}
	return s.space[s.used-n : s.used : s.used]
}

func (s *scratch) clone(x []float64) []float64 {
	dst := s.take(len(x))
	copy(dst, x)
	return dst
}

func (s *scratch) release() {
	for _, kept := range s.large {
		largePools[bits.Len(uint(len(*kept)))].Put(kept)
	}
	if s.used > len(s.space) {
		s.space = make([]float64, s.used)
	}
	clear(s.large)
	s.used, s.large = 0, s.large[:0]
	scratchPool.Put(s)
}
