package lanes

// Triangles lists, for each triangle, its three corners and then the rows of dst to which it adds.
//
// In both kernels a triangle's conductivity is κ = s₀s₁ + s₁s₂ + s₂s₀, for the values s at its corners, and the side
// opposite corner k has conductance κ·shapes[k]. shapes has three numbers a triangle.
type Triangles struct {
	code               []uint32
	count, nodes, dsts int
}

// Add appends a triangle.
func (t *Triangles) Add(corners [3]int, rows ...int) {
	for _, n := range corners {
		t.code, t.nodes = append(t.code, uint32(n)), max(t.nodes, n+1)
	}
	for _, r := range rows {
		t.code, t.dsts = append(t.code, uint32(r)), max(t.dsts, r+1)
	}
	t.count++
}

func checkTriangles[T Float](t *Triangles, rowsEach int, dst Array[T], shapes []T, s, y Array[T]) {
	if len(t.code) != t.count*(3+rowsEach) {
		panic("lanes: the triangles are for another kernel")
	}
	Shared(shapes).need(3*t.count, 1)
	dst.need(t.dsts, dst.Stride)
	s.need(t.nodes, dst.Stride)
	y.need(t.nodes, dst.Stride)
}

// AddConductances adds the conductance of each triangle's side k to the k-th of its three rows.
func AddConductances[T Float](dst Array[T], t *Triangles, shapes []T, s Array[T]) {
	checkTriangles(t, 3, dst, shapes, s, s)
	if k := assemblyForOne[T](dst.Stride); k != nil && t.count > 0 {
		k.conductance(address(dst.Data), address(s.Data), nil, address(shapes), address(t.code), t.count)
		return
	}
	w := dst.Stride
	for i := range t.count {
		code, shape := t.code[6*i:][:6], shapes[3*i:][:3]
		for l := range w {
			s0, s1, s2 := s.Data[int(code[0])*w+l], s.Data[int(code[1])*w+l], s.Data[int(code[2])*w+l]
			kappa := s0*(s1+s2) + s1*s2
			for k, c := range shape {
				dst.Data[int(code[3+k])*w+l] += kappa * c
			}
		}
	}
}

// AddSensitivities adds, to the (3j+i)-th of each triangle's nine rows, the derivative by log s at corner i of the flow
// into corner j under the potential y.
func AddSensitivities[T Float](dst Array[T], t *Triangles, shapes []T, s, y Array[T]) {
	checkTriangles(t, 9, dst, shapes, s, y)
	if k := assemblyForOne[T](dst.Stride); k != nil && t.count > 0 {
		k.sensitivity(address(dst.Data), address(s.Data), address(y.Data), address(shapes), address(t.code), t.count)
		return
	}
	w := dst.Stride
	for i := range t.count {
		code, shape := t.code[12*i:][:12], shapes[3*i:][:3]
		for l := range w {
			a, b, c := int(code[0])*w+l, int(code[1])*w+l, int(code[2])*w+l
			s0, s1, s2, y0, y1, y2 := s.Data[a], s.Data[b], s.Data[c], y.Data[a], y.Data[b], y.Data[c]
			d0, d1, d2 := s0*(s1+s2), s1*(s2+s0), s2*(s0+s1)
			f0, f1, f2 := shape[0]*(y1-y2), shape[1]*(y2-y0), shape[2]*(y0-y1) // along each side
			for j, inflow := range [3]T{f1 - f2, f2 - f0, f0 - f1} {
				dst.Data[int(code[3+3*j])*w+l] += inflow * d0
				dst.Data[int(code[4+3*j])*w+l] += inflow * d1
				dst.Data[int(code[5+3*j])*w+l] += inflow * d2
			}
		}
	}
}
