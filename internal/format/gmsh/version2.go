package gmsh

// readNodes2 reads a count, then a tag and three coordinates for each node.
func (f *file) readNodes2() {
	n := f.count("nodes", maxNodes-len(f.nodes))
	f.startData()
	for range f.upTo(n) {
		f.nodes = append(f.nodes, node{f.int(), [3]float64{f.float(), f.float(), f.float()}})
	}
}

// readElements2 reads a count and the elements. In text each has its own type and number of labels; in binary, runs
// of elements share them.
func (f *file) readElements2() {
	left := f.count("elements", maxElements)
	f.startData()
	for left > 0 && f.err == nil {
		if !f.isBinary {
			f.readElement2(f.int(), f.dimension(f.int()), f.int())
			left--
			continue
		}
		dim, run, labels := f.dimension(f.int()), f.within(f.int(), "elements in a block", left), f.int()
		for range f.upTo(run) {
			f.readElement2(f.int(), dim, labels)
		}
		left -= run
	}
}

// readElement2 reads an element's labels, of which the first is its physical group, and its nodes.
// An element that is in several groups is in the file once for each.
func (f *file) readElement2(tag, dim, labels int) {
	e, group := element{tag: tag, dim: dim}, 0
	for i := range f.upTo(f.within(labels, "tags on an element", maxGroups)) {
		if label := f.int(); i == 0 {
			group = label
		}
	}
	for i := range dim + 1 {
		e.nodes[i] = f.int()
	}
	f.add(e, group)
}
