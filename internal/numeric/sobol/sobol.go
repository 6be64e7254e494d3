// Package sobol generates Sobol points from the direction numbers of S. Joe and F. Y. Kuo, "Constructing Sobol
// sequences with better two-dimensional projections", SIAM J. Sci. Comput. 30 (2008). LICENSE holds their notice.
package sobol

import (
	_ "embed"
	"fmt"
	"math/bits"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"
)

// MaxDim is the largest number of dimensions.
const MaxDim = 4096

//go:embed joe-kuo-6.txt
var directionNumbers string

// Points returns the n points from index first on, in Gray-code order, as rows of dim values. Point 0 is the origin.
func Points(first, n, dim int) ([]float64, error) {
	if dim < 1 || dim > MaxDim {
		return nil, fmt.Errorf("there are Sobol points in 1 to %d dimensions, not %d", MaxDim, dim)
	}
	lines := strings.SplitN(directionNumbers, "\n", dim+1) // line j describes dimension j+1, after the header
	points := make([]float64, n*dim)
	for j := range dim {
		v, err := directions(lines[j], j == 0)
		if err != nil {
			return nil, fmt.Errorf("direction numbers of dimension %d: %w", j+1, err)
		}
		var x uint32
		for gray := uint32(first ^ first>>1); gray != 0; gray &= gray - 1 {
			x ^= v[bits.TrailingZeros32(gray)]
		}
		for i := range n {
			points[i*dim+j] = float64(x) / (1 << 32)
			x ^= v[bits.TrailingZeros32(uint32(first+i+1))]
		}
	}
	return points, nil
}

// Normal returns n points mapped to standard normal values. It starts after the origin, which has no image.
func Normal(n, dim int) ([]float64, error) {
	points, err := Points(1, n, dim)
	for i, p := range points {
		points[i] = distuv.UnitNormal.Quantile(p)
	}
	return points, err
}

// directions expands a line "d s a m₁ … mₛ" by the recurrence of its primitive polynomial.
func directions(line string, isFirst bool) (v [32]uint32, err error) {
	if isFirst {
		for i := range v {
			v[i] = 1 << (31 - i)
		}
		return v, nil
	}
	var numbers []uint32
	for field := range strings.FieldsSeq(line) {
		n, err := strconv.ParseUint(field, 10, 32)
		if err != nil {
			return v, err
		}
		numbers = append(numbers, uint32(n))
	}
	a, m := numbers[2], numbers[3:]
	s := len(m)
	for i := range v {
		if i < s {
			v[i] = m[i] << (31 - i)
			continue
		}
		v[i] = v[i-s] ^ v[i-s]>>s
		for k := 1; k < s; k++ {
			v[i] ^= (a >> (s - 1 - k) & 1) * v[i-k]
		}
	}
	return v, nil
}
