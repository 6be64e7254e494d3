package pde

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// assign gives each of n cells or facets the value of its groups, or nil. Groups must agree where they overlap.
func assign[V comparable](kind string, groups map[string][]int, n int, byName map[string]V) ([]*V, error) {
	values, owners := make([]*V, n), map[*V]string{}
	for _, name := range sortedKeys(byName) {
		members, known := groups[name]
		if !known {
			return nil, unknownName(kind, name, groups)
		}
		v := new(byName[name])
		owners[v] = name
		for _, i := range members {
			if other := values[i]; other != nil && *other != *v {
				clash := map[string]string{
					"region":   "regions %q and %q overlap but have different values",
					"boundary": "boundaries %q and %q share a part but differ in condition",
				}
				return nil, fault.Inputf(clash[kind], owners[other], name)
			}
			values[i] = v
		}
	}
	return values, nil
}

func (s *simplices) cellValues(byRegion map[string]float64) ([]*float64, error) {
	for _, name := range sortedKeys(byRegion) {
		if !finite.Is(byRegion[name]) {
			return nil, fault.Inputf("the value for region %q is %v, which is not finite", name, byRegion[name])
		}
	}
	return assign("region", s.regions, len(s.cells), byRegion)
}

func (s *simplices) nodalValues(byRegion map[string]float64) ([]float64, error) {
	values, err := s.cellValues(byRegion)
	if err != nil {
		return nil, err
	}
	nodal, weight := make([]float64, len(s.nodes)), make([]float64, len(s.nodes))
	for c, cell := range s.cells {
		if values[c] == nil {
			return nil, s.uncovered(c)
		}
		for _, n := range cell { // a running mean, which is exact inside a region
			weight[n] += s.measure(c)
			nodal[n] += s.measure(c) / weight[n] * (*values[c] - nodal[n])
		}
	}
	return nodal, nil
}

func (s *simplices) uncovered(c int) error {
	for _, name := range sortedKeys(s.regions) {
		if slices.Contains(s.regions[name], c) {
			return fault.Inputf("region %q has no value", name)
		}
	}
	return fault.Inputf("mesh %s %d, at %s, is in no named region, so it has no value",
		s.name, c+1, s.show(s.nodes[s.cells[c][0]]))
}

func unknownName(kind, name string, known map[string][]int) error {
	if len(known) == 0 {
		return fault.Inputf("unknown %s %q: the mesh names none", kind, name)
	}
	quoted := sortedKeys(known)
	for i, s := range quoted {
		quoted[i] = fmt.Sprintf("%q", s)
	}
	return fault.Inputf("unknown %s %q: the mesh has %s", kind, name, strings.Join(quoted, ", "))
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
