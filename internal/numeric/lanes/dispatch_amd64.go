//go:build !purego

package lanes

import "github.com/euqvae/euqvae/internal/numeric/simd"

func init() {
	families[simd.AVX2] = family{&kernelsScalar, &kernelsF64AVX2, &kernelsF32AVX2}
	families[simd.AVX512] = family{&kernelsScalar, &kernelsF64AVX512, &kernelsF32AVX512}
}
