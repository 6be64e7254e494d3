// Package seeds carries the seeds of a batch of random simulations from the caller that knows which samples they are
// to the model that runs them. They travel in the context, since a forward model is given only parameters.
package seeds

import (
	"context"
	"hash/fnv"
	"math"
	"strconv"
)

type key struct{}

// From makes a seed of any number. Seeds run from 1 to 2³¹−1, which the generators of R, NumPy, C and Fortran all take.
func From(n uint64) int { return int(n%math.MaxInt32) + 1 }

// With returns a context that gives each row of a batch its seed.
func With(ctx context.Context, seeds []int) context.Context {
	return context.WithValue(ctx, key{}, seeds)
}

// For returns a seed for each row of u. Unless the caller gave them, a row's follows from its values: it can then be
// repeated, yet neighbouring rows do not share their luck, which would hide the randomness from finite differences.
func For(ctx context.Context, u []float64, rows int) []int {
	if given, _ := ctx.Value(key{}).([]int); len(given) == rows {
		return given
	}
	seeds := make([]int, rows)
	for i := range seeds {
		h := fnv.New64a()
		for _, v := range u[i*len(u)/rows : (i+1)*len(u)/rows] {
			h.Write(strconv.AppendFloat(nil, v, 'x', -1, 64))
		}
		seeds[i] = From(h.Sum64())
	}
	return seeds
}
