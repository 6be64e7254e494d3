package problem

import (
	"fmt"
	"math"
	"os"
	"runtime"

	"github.com/euqvae/euqvae/internal/system/memory"
)

// checkRoom refuses a grid or a mesh that cannot fit, from its size alone, since even planning its factorisation takes
// minutes. thickness is the fewest nodes across a solid, if that is known. The figures, in bytes a node, were measured
// on grids of up to 66,000 nodes; package pde counts again once it knows the fill.
func checkRoom(e entry, dim, nodes, thickness int) bool {
	root := entry{doc: e.doc, value: e.doc.root}
	workers, doublings := float64(runtime.GOMAXPROCS(0)), math.Log2(float64(nodes))
	model, prior := 130*doublings+200+workers*150*doublings, 780*doublings-7000
	if dim == 3 {
		factor := 90 * float64(thickness)
		model, prior = 3000+workers*(factor+2000), 1500+3*factor
	}
	if root.get("prior").get("kind").value != "bilaplacian" {
		prior = 0
	}
	return e.check(memory.Need((model+max(prior, 0))*float64(nodes), fmt.Sprintf("a problem on %d nodes", nodes),
		"make "+e.key+" coarser"))
}

// checkRoomToRead does the same for a mesh's file, before it is read.
func checkRoomToRead(e entry, path string) bool {
	const growth = 8 // the least that a mesh, its faces and a model take, over its file
	info, err := os.Stat(path)
	return err != nil || e.check(memory.Need(growth*float64(info.Size()), "this mesh", "make "+e.key+" coarser"))
}
