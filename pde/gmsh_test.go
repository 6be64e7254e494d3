package pde

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/euqvae/euqvae/internal/system/fault"
)

func TestReadGmshKeepsThePhysicalGroups(t *testing.T) {
	m, err := ReadGmsh("../testdata/fin/fin-4.1-binary.msh")
	if err != nil {
		t.Fatal(err)
	}
	if len(m.Nodes) != 564 || len(m.Regions["fin"]) != 866 || len(m.Boundaries["root"]) != 6 {
		t.Errorf("%d nodes, %d in fin, root %v", len(m.Nodes), len(m.Regions["fin"]), m.Boundaries["root"])
	}
}

func TestReadGmshNamesTheFileOfABadMesh(t *testing.T) {
	flat := filepath.Join(t.TempDir(), "flat.msh")
	const text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 2 0 0\n$EndNodes\n" +
		"$Elements\n1\n1 2 0 1 2 3\n$EndElements\n"
	if err := os.WriteFile(flat, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	for path, says := range map[string]string{flat: "degenerate", flat + ".absent": "cannot read"} {
		_, err := ReadGmsh(path)
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), path) ||
			!strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}
