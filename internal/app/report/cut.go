package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/pde"
)

const (
	// inset keeps a cut inside the body, and nearPlane shows the sensors close to it. Both are shares of its size.
	inset, nearPlane = 0.02, 0.06
	flatAxis         = 2 // across which a plane mesh lies
)

var axisNames = [3]string{"x", "y", "z"}

// cut is a plane on which to draw: all of a plane mesh, or a slice of a solid.
type cut struct {
	name      string // of a slice, to end a title with
	axis      int
	at, reach float64
	nodes     [][2]float64
	triangles [][3]int
	section   *pde.Section // nil for a plane mesh
}

// cuts returns a plane mesh, or the three slices of a solid through a point, the largest first.
func (c *Collector) cuts(through [3]float64) (all []cut) {
	solid, isSolid := c.Heat.Domain.(*pde.Solid)
	if !isSolid {
		mesh := c.Heat.Domain.(*pde.Mesh)
		return []cut{{axis: flatAxis, reach: math.Inf(1), nodes: mesh.Nodes, triangles: mesh.Triangles}}
	}
	for axis := flatAxis; axis >= 0; axis-- {
		span := plots.RangeOf(each(len(solid.Nodes), func(i int) float64 { return solid.Nodes[i][axis] }))
		size := span.Max - span.Min
		at := min(max(through[axis], span.Min+inset*size), span.Max-inset*size)
		if s := solid.Slice(axis, at); len(s.Triangles) > 0 {
			name := fmt.Sprintf(", %s = %s", axisNames[axis], within(at, size/10))
			all = append(all, cut{name, axis, at, nearPlane * size, s.Nodes, s.Triangles, s})
		}
	}
	slices.SortStableFunc(all, func(a, b cut) int { return cmp.Compare(a.reach, b.reach) })
	return all
}

// amongSensors returns the mean position of the sensors, around which the readings say most.
func (c *Collector) amongSensors() (centre [3]float64) {
	for _, at := range c.Heat.Sensors {
		floats.AddScaled(centre[:], 1/float64(len(c.Heat.Sensors)), at[:])
	}
	return centre
}

// inPlane returns the two of a point's three coordinates, or their names, that lie in a cut.
func inPlane[T any](k cut, all [3]T) [2]T { return [2]T(slices.Delete(all[:], k.axis, k.axis+1)) }

func (k cut) near(points [][3]float64) (seen [][2]float64) {
	for _, p := range points {
		if math.Abs(p[k.axis]-k.at) <= k.reach {
			seen = append(seen, inPlane(k, p))
		}
	}
	return seen
}

// field draws values at the body's nodes, in colours that are the same on every cut.
func (k cut) field(title string, nodal []float64, sensors [][3]float64) plots.Field {
	f := plots.Field{Title: title + k.name, Nodes: k.nodes, Triangles: k.triangles, Values: nodal,
		Range: plots.RangeOf(nodal), Sensors: k.near(sensors), Axes: inPlane(k, axisNames)}
	if k.section != nil {
		f.Values = k.section.Values(nodal)
	}
	return f
}

// cell returns the cell of the body that a triangle lies in.
func (k cut) cell(triangle int) int {
	if k.section == nil {
		return triangle
	}
	return k.section.Cells[triangle]
}

// zones draws values by cell, which needs a node of its own for each corner, and names the regions.
func (k cut) zones(title string, byCell []float64, regions map[string][]int) plots.Field {
	f := plots.Field{Title: title + k.name, Range: plots.RangeOf(byCell), Axes: inPlane(k, axisNames)}
	for t, corners := range k.triangles {
		f.Triangles = append(f.Triangles, [3]int{3 * t, 3*t + 1, 3*t + 2})
		for _, n := range corners {
			f.Nodes, f.Values = append(f.Nodes, k.nodes[n]), append(f.Values, byCell[k.cell(t)])
		}
	}
	for _, name := range slices.Sorted(maps.Keys(regions)) {
		if at, found := k.middle(regions[name], len(byCell)); found && len(regions) <= namedZones {
			f.Labels = append(f.Labels, plots.Label{At: at, Text: name})
		}
	}
	return f
}

// namedZones is the most whose names fit on a picture.
const namedZones = 12

// middle returns a point of a region that is far from its edge, even if the region is a ring or in several parts.
func (k cut) middle(region []int, cells int) (at [2]float64, found bool) {
	const tries = 200 // of the region's triangles, so that the search is linear in the mesh
	inside, sides := make([]bool, cells), map[[2]int]int{}
	for _, cell := range region {
		inside[cell] = true
	}
	var centres, edge [][2]float64
	for t, n := range k.triangles {
		if a, b, c := k.nodes[n[0]], k.nodes[n[1]], k.nodes[n[2]]; inside[k.cell(t)] {
			centres = append(centres, [2]float64{(a[0] + b[0] + c[0]) / 3, (a[1] + b[1] + c[1]) / 3})
			for i, from := range n {
				sides[[2]int{min(from, n[(i+1)%3]), max(from, n[(i+1)%3])}]++
			}
		}
	}
	for side, uses := range sides {
		if uses == 1 {
			edge = append(edge, k.nodes[side[0]], k.nodes[side[1]])
		}
	}
	farthest := -1.0
	for i := 0; i < len(centres); i += 1 + len(centres)/tries {
		nearest := math.Inf(1)
		for _, e := range edge {
			nearest = min(nearest, math.Hypot(e[0]-centres[i][0], e[1]-centres[i][1]))
		}
		if nearest > farthest {
			at, farthest = centres[i], nearest
		}
	}
	return at, len(centres) > 0
}

// onCuts returns a figure with a row of panels for each cut.
func onCuts(cuts []cut, width int, row func(cut) []plots.Panel) plots.Figure {
	f := plots.Figure{Width: width}
	for _, k := range cuts {
		f.Rows, f.Height = append(f.Rows, row(k)), max(f.Height, plots.Height(k.nodes, width))
	}
	return f
}
