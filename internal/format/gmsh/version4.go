package gmsh

// readEntities4 reads the geometry's points, curves, surfaces and volumes, for the physical groups that each is in.
func (f *file) readEntities4() {
	f.raw = f.isBinary
	var counts [4]int
	for dim := range counts {
		counts[dim] = f.count("entities", maxNodes)
	}
	for dim, n := range counts {
		for range f.upTo(n) {
			f.readEntity4(dim)
		}
	}
}

func (f *file) readEntity4(dim int) {
	entity := key{dim, f.int()}
	f.skipFloats(3 * min(dim+1, 2)) // a point, or two corners of a bounding box
	for range f.upTo(f.count("physical groups on an entity", maxGroups)) {
		f.groups[entity] = append(f.groups[entity], f.int())
	}
	if dim > 0 {
		for range f.upTo(f.count("bounding entities", maxNodes)) {
			f.int()
		}
	}
}

func (f *file) skipFloats(n int) {
	for range n {
		f.float()
	}
}

// readBlocks4 reads what nodes and elements have in common: a header, then blocks that each belong to one entity.
// A block's third number is a flag for nodes and a type for elements.
func (f *file) readBlocks4(what string, limit int, readBlock func(entity key, kind, n int)) {
	f.raw = f.isBinary
	blocks, left := f.count("blocks of "+what, limit), f.count(what, limit)
	f.size() // the least and the greatest tag
	f.size()
	for range f.upTo(blocks) {
		entity := key{f.within(f.int(), "dimensions", 3), f.int()}
		kind, n := f.int(), f.count(what+" in a block", left)
		readBlock(entity, kind, n)
		left -= n
	}
	if left != 0 {
		f.failf("the section lacks %d of the %s that it announces", left, what)
	}
}

func (f *file) readNodes4() {
	f.readBlocks4("nodes", maxNodes-len(f.nodes), func(entity key, parametric, n int) {
		first := len(f.nodes)
		for range f.upTo(n) {
			f.nodes = append(f.nodes, node{tag: f.size()})
		}
		for i := range f.upTo(n) {
			f.nodes[first+i].at = [3]float64{f.float(), f.float(), f.float()}
			if parametric != 0 {
				f.skipFloats(entity.dim)
			}
		}
	})
}

func (f *file) readElements4() {
	f.readBlocks4("elements", maxElements, func(entity key, elementType, n int) {
		dim, groups := f.dimension(elementType), f.groups[entity]
		if groups == nil {
			groups = []int{0}
		}
		f.within(n*len(groups), "elements in physical groups", maxElements)
		for range f.upTo(n) {
			e := element{tag: f.size(), dim: dim}
			for i := range dim + 1 {
				e.nodes[i] = f.size()
			}
			for _, group := range groups {
				f.add(e, group)
			}
		}
	})
}
