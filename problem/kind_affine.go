package problem

import (
	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/forward"
)

func init() {
	registerKind("affine", func() forwardKind { return new(affineKind) }, "matrix", "offset")
}

// affineKind is F(u) = matrix·u + offset.
type affineKind struct {
	forwardSpec
	matrix, offset []float64
	columns        []string // the header of the matrix's file
}

func (f *affineKind) read(section entry) {
	matrix := section.get("matrix").required().matrix()
	f.Outputs, f.Parameters = matrix.Rows, matrix.Cols
	rows := axis{size: f.Outputs, noun: "rows in the matrix", prefix: "y"}
	f.matrix, f.columns = reorderRows(matrix.Values, rows.order(matrix.IDs)), matrix.Names
	if f.offset = repeated(section.get("offset").vector(rows), f.Outputs); f.offset == nil {
		f.offset = make([]float64, f.Outputs)
	}
}

// matchPrior puts the columns in the order of the parameters, which only the prior names.
func (f *affineKind) matchPrior(section entry, prior *priorSpec) {
	parameters := axis{size: f.Parameters, names: prior.Names, noun: "parameters", prefix: "u"}
	f.matrix = reorder(f.matrix, section.get("matrix").orderOf(f.columns, parameters))
}

func (f *affineKind) build() (bayes.Forward, error) {
	return forward.NewAffine(mat.NewDense(f.Outputs, f.Parameters, f.matrix), f.offset)
}

func (f *affineKind) pack(arrays map[string][]float64) {
	arrays["forward.matrix"], arrays["forward.offset"] = f.matrix, f.offset
}

func (f *affineKind) unpack(arrays map[string][]float64) error {
	f.matrix, f.offset = arrays["forward.matrix"], arrays["forward.offset"]
	if len(f.matrix) != f.Outputs*f.Parameters || len(f.offset) != f.Outputs {
		return errForwardShape
	}
	return nil
}

func (f *affineKind) digest(g digest) { g.integers(f.Outputs).numbers(f.matrix, f.offset) }
