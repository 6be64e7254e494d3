package results

import (
	"io"
	"math"
	"slices"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/vtu"
	"github.com/euqvae/euqvae/pde"
)

const (
	maxFieldRows   = 100
	maxFieldValues = 4 << 20
)

// Fields keeps the first answers on a mesh, for ParaView.
type Fields struct {
	mesh       *pde.Mesh
	fields     []vtu.Field
	kept, left int
}

// NewFields returns an empty set of fields.
func NewFields(mesh *pde.Mesh) *Fields { return &Fields{mesh: mesh} }

// Add keeps a row's mean and sd of u and its median conductivity, while there is room.
func (f *Fields) Add(id string, a *infer.Answer) {
	if a.Status == infer.Failed {
		return
	}
	if f.kept == maxFieldRows || len(f.fields)*len(f.mesh.Nodes) > maxFieldValues {
		f.left++
		return
	}
	conductivity := make([]float64, len(a.Mean))
	for i, u := range a.Mean {
		conductivity[i] = math.Exp(u)
	}
	f.kept++
	f.fields = append(f.fields,
		vtu.Field{Name: "mean_" + id, Values: slices.Clone(a.Mean)},
		vtu.Field{Name: "sd_" + id, Values: slices.Clone(a.SD)},
		vtu.Field{Name: "conductivity_" + id, Values: conductivity})
}

// Rows returns how many answers were kept, and how many found no room.
func (f *Fields) Rows() (kept, left int) { return f.kept, f.left }

// Write writes the .vtu file.
func (f *Fields) Write(w io.Writer) error {
	return vtu.Write(w, f.mesh.Nodes, f.mesh.Triangles, f.fields)
}
