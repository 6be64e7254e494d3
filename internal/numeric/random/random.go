// Package random derives independent, repeatable random streams from one seed.
package random

import "math/rand/v2"

// Stream returns the generator for one item, such as a sample or a row, of one purpose. Stored pools depend on
// these streams: the derivation must not change.
func Stream(seed uint64, purpose string, index int) *rand.Rand {
	key := mix(seed)
	for _, c := range []byte(purpose) {
		key = mix(key ^ uint64(c))
	}
	item := mix(key ^ mix(uint64(index)))
	return rand.New(rand.NewPCG(item, mix(item^key)))
}

// Normal fills dst with standard normal draws.
func Normal(dst []float64, rng *rand.Rand) {
	for i := range dst {
		dst[i] = rng.NormFloat64()
	}
}

// mix is one step of SplitMix64.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
