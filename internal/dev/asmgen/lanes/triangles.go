package main

// triangle is one triangle of a lanes.Triangles, and one register's part of its vectors.
type triangle struct {
	format
	dst, code, shapes register
	corners           [3]register
	part              int
}

func (t triangle) atCorners(array register) (values [3]op) {
	for k, corner := range t.corners {
		values[k] = t.load(at(array, corner).Offset(t.part))
	}
	return values
}

func (t triangle) shape(k int) op { return t.broadcast(memory{Base: t.shapes, Disp: k * t.size}) }

func (t triangle) row(k int) memory { return at(t.dst, t.offset(word(t.code, 3+k))).Offset(t.part) }

func eachTriangle(f format, name string, rowsEach int, body func(t triangle, s, y register)) string {
	name = function(name+f.name, "(dst, s, y, shapes, code *byte, triangles int)")
	t := triangle{format: f, dst: argument("dst"), code: argument("code"), shapes: argument("shapes")}
	s, y := argument("s"), argument("y")
	repeat(argument("triangles"), func() {
		for k := range t.corners {
			t.corners[k] = f.offset(word(t.code, k))
		}
		for _, t.part = range f.parts(1) {
			body(t, s, y)
		}
		advance(t.code, 4*(3+rowsEach))
		advance(t.shapes, 3*f.size)
	})
	finish()
	return name
}

func conductance(f format) string {
	return eachTriangle(f, "conductance", 3, func(t triangle, array, _ register) {
		s := t.atCorners(array)
		kappa := f.times(s[1], s[2])
		f.addProduct(kappa, s[0], f.add(s[1], s[2]))
		for k := range 3 {
			f.accumulate(t.row(k), kappa, t.shape(k))
		}
	})
}

func sensitivity(f format) string {
	return eachTriangle(f, "sensitivity", 9, func(t triangle, sArray, yArray register) {
		s, y := t.atCorners(sArray), t.atCorners(yArray)
		var slope, flow [3]op
		for k := range 3 {
			slope[k] = f.times(s[k], f.add(s[(k+1)%3], s[(k+2)%3]))
			flow[k] = f.times(t.shape(k), f.minus(y[(k+1)%3], y[(k+2)%3]))
		}
		for j := range 3 {
			inflow := f.minus(flow[(j+1)%3], flow[(j+2)%3])
			for i := range 3 {
				f.accumulate(t.row(3*j+i), inflow, slope[i])
			}
		}
	})
}
