package pde

import (
	"errors"
	"fmt"
	"os"

	"github.com/euqvae/euqvae/internal/format/gmsh"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// ReadGmsh reads and validates a plane triangle mesh in Gmsh's format 2.2 or 4.1, text or binary. Nodes come in the
// order of their tags, without those that no triangle uses. Physical curves become Boundaries and physical surfaces
// Regions; a group without a name goes by its number.
func ReadGmsh(path string) (*Mesh, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fault.Inputf("cannot read the mesh %s: %w", path, errors.Unwrap(err))
	}
	defer f.Close()
	read, err := gmsh.Read(f, path)
	if err != nil {
		return nil, err
	}
	m := &Mesh{Nodes: read.Nodes, Triangles: read.Triangles, Boundaries: read.Boundaries, Regions: read.Regions}
	if err := m.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}
