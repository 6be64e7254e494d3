package lanes

// Product is the pattern of a sparse matrix, as a list of assignments dst[row] = Σ coef[c]·x[j].
type Product struct {
	code            []uint32 // for each assignment: the row, the number of terms, then c and j for each
	rows, count     int      // assignments so far, and where the last one's number of terms is
	dsts, coefs, xs int      // rows that each array must have
}

// Row starts an assignment.
func (p *Product) Row(row int) {
	p.code = append(p.code, uint32(row), 0)
	p.rows, p.count, p.dsts = p.rows+1, len(p.code)-1, max(p.dsts, row+1)
}

// Term adds coef[c]·x[j] to the last assignment.
func (p *Product) Term(c, j int) {
	p.code = append(p.code, uint32(c), uint32(j))
	p.code[p.count]++
	p.coefs, p.xs = max(p.coefs, c+1), max(p.xs, j+1)
}

// Terms returns the number of multiplications for one column of x.
func (p *Product) Terms() int { return len(p.code)/2 - p.rows }

// The operands that differ from lane to lane.
const (
	bothVary = iota
	xVaries
	coefVaries
	modes
)

// Multiply makes p's assignments in order, so with dst and x the same it is a triangular solve. Other rows of dst are
// left alone. A row of coef is one number or one vector. A row of x is as long as one of dst or, if coef has vectors,
// may have one number for each of dst's vectors.
func Multiply[T Float](dst Array[T], p *Product, coef, x Array[T]) {
	width := Width[T]()
	vectors := max(1, dst.Stride/width)
	mode, coefStride, xStride := bothVary, width, dst.Stride
	switch {
	case coef.Stride == 1 || dst.Stride == 1:
		mode, coefStride = xVaries, 1
	case x.Stride != dst.Stride:
		mode, xStride = coefVaries, vectors
	}
	dst.need(p.dsts, dst.Stride)
	coef.need(p.coefs, coefStride)
	x.need(p.xs, xStride)
	switch k := assembly[T](dst.Stride); {
	case p.rows == 0:
	case k != nil:
		k.multiply[mode](address(dst.Data), address(coef.Data), address(x.Data), address(p.code), p.rows, vectors)
	case dst.Stride == 1:
		multiplyNumbers(dst.Data, p.code, coef.Data, x.Data)
	default:
		multiplyVectors(dst, p.code, coef.Data, x, mode)
	}
}

func multiplyNumbers[T Float](dst []T, code []uint32, coef, x []T) {
	for len(code) > 0 {
		end := 2 + 2*int(code[1])
		var sum T
		for t := 2; t < end; t += 2 {
			sum += coef[code[t]] * x[code[t+1]]
		}
		dst[code[0]], code = sum, code[end:]
	}
}

// multiplyVectors works on eight lanes at a time, which the compiler keeps in registers.
func multiplyVectors[T Float](dst Array[T], code []uint32, coef []T, x Array[T], mode int) {
	width := Width[T]()
	for len(code) > 0 {
		end := 2 + 2*int(code[1])
		row, terms := dst.Row(int(code[0])), code[2:end]
		for l := 0; l < len(row); l += 8 {
			switch out := (*[8]T)(row[l:]); mode {
			case bothVary:
				sumProducts(out, terms, coef[l%width:], width, x.Data[l:], x.Stride)
			case xVaries:
				sumMultiples(out, terms, 0, coef, 1, x.Data[min(l, len(x.Data)):], x.Stride)
			case coefVaries:
				sumMultiples(out, terms, 1, x.Data[l/width:], x.Stride, coef[l%width:], width)
			}
		}
		code = code[end:]
	}
}

func sumProducts[T Float](out *[8]T, terms []uint32, a []T, aStride int, b []T, bStride int) {
	var s0, s1, s2, s3, s4, s5, s6, s7 T
	for t := 0; t+1 < len(terms); t += 2 {
		u, v := (*[8]T)(a[int(terms[t])*aStride:]), (*[8]T)(b[int(terms[t+1])*bStride:])
		s0, s1, s2, s3 = s0+u[0]*v[0], s1+u[1]*v[1], s2+u[2]*v[2], s3+u[3]*v[3]
		s4, s5, s6, s7 = s4+u[4]*v[4], s5+u[5]*v[5], s6+u[6]*v[6], s7+u[7]*v[7]
	}
	out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = s0, s1, s2, s3, s4, s5, s6, s7
}

// sumMultiples sums number·vector, where index `which` of each term picks the number and the other the vector.
func sumMultiples[T Float](out *[8]T, terms []uint32, which int, numbers []T, nStride int, vectors []T, vStride int) {
	var s0, s1, s2, s3, s4, s5, s6, s7 T
	for t := which; t < len(terms); t += 2 {
		u, v := numbers[int(terms[t])*nStride], (*[8]T)(vectors[int(terms[t^1])*vStride:])
		s0, s1, s2, s3 = s0+u*v[0], s1+u*v[1], s2+u*v[2], s3+u*v[3]
		s4, s5, s6, s7 = s4+u*v[4], s5+u*v[5], s6+u*v[6], s7+u*v[7]
	}
	out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7] = s0, s1, s2, s3, s4, s5, s6, s7
}
