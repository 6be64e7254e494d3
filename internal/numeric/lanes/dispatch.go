package lanes

import "github.com/euqvae/euqvae/internal/numeric/simd"

//go:generate go -C ../../dev/asmgen run ./lanes ../../numeric/lanes

// kernels is the assembly for one instruction set and one kind of row.
type kernels struct {
	multiply                 [modes]multiplier
	eliminate                func(entries, pivots, inverses, work, links, code, rows *byte, columns, column, entry int)
	conductance, sensitivity func(dst, s, y, shapes, code *byte, triangles int)
}

type multiplier func(dst, coef, x, code *byte, rows, vectors int)

// family is the assembly for one instruction set.
type family struct{ scalar, float64s, float32s *kernels }

// families is empty where there is no assembly.
var families [simd.AVX512 + 1]family

// assembly returns the kernels for rows of the given length, or nil if the pure-Go twins must serve.
func assembly[T Float](stride int) *kernels {
	f, double := &families[simd.Active], Width[T]() == 8
	switch {
	case stride != 1 && stride%Width[T]() != 0:
		panic("lanes: a row must be one number or whole vectors")
	case stride == 1 && double:
		return f.scalar
	case stride == 1:
		return nil
	case double:
		return f.float64s
	}
	return f.float32s
}

// assemblyForOne is assembly for kernels whose rows are one number or one vector.
func assemblyForOne[T Float](stride int) *kernels {
	if stride > Width[T]() {
		panic("lanes: a row must be one number or one vector")
	}
	return assembly[T](stride)
}
