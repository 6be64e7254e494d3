package simd

// gemmGo is the twin of the matrix kernels. Element (i, p) of op(a) is a[i·aRow + p·aCol].
func gemmGo[T float](tB bool, m, n, k int, alpha T, a []T, aRow, aCol int, b []T, ldb int, beta T, c []T, ldc int) {
	for i := range m {
		row := c[i*ldc:][:n]
		scaleRow(row, beta)
		switch {
		case k == 0 || alpha == 0:
		case tB:
			addDots(row, k, alpha, a[i*aRow:], aCol, b, ldb)
		default:
			addRows(row, k, alpha, a[i*aRow:], aCol, b, ldb)
		}
	}
}

func scaleRow[T float](row []T, beta T) {
	if beta == 0 {
		clear(row)
	} else if beta != 1 {
		for j := range row {
			row[j] *= beta
		}
	}
}

// addRows adds alpha·x·b to dst, four rows of b at a time.
func addRows[T float](dst []T, k int, alpha T, x []T, step int, b []T, ldb int) {
	n, p := len(dst), 0
	for ; p+4 <= k; p += 4 {
		x0, x1, x2, x3 := alpha*x[p*step], alpha*x[(p+1)*step], alpha*x[(p+2)*step], alpha*x[(p+3)*step]
		b0, b1, b2, b3 := b[p*ldb:][:n], b[(p+1)*ldb:][:n], b[(p+2)*ldb:][:n], b[(p+3)*ldb:][:n]
		for j := range dst {
			dst[j] = dst[j] + x0*b0[j] + x1*b1[j] + x2*b2[j] + x3*b3[j]
		}
	}
	for ; p < k; p++ {
		x0 := alpha * x[p*step]
		for j, v := range b[p*ldb:][:n] {
			dst[j] += x0 * v
		}
	}
}

// addDots adds alpha·x·bᵀ to dst, four rows of b at a time.
func addDots[T float](dst []T, k int, alpha T, x []T, step int, b []T, ldb int) {
	last := len(dst) - 1
	for j := 0; j <= last; j += 4 {
		row := func(i int) []T { return b[min(j+i, last)*ldb:][:k] }
		b0, b1, b2, b3 := row(0), row(1), row(2), row(3)
		var s0, s1, s2, s3 T
		for p := range b0 {
			v := x[p*step]
			s0 += v * b0[p]
			s1 += v * b1[p]
			s2 += v * b2[p]
			s3 += v * b3[p]
		}
		sums := [4]T{s0, s1, s2, s3}
		for i := range min(4, last+1-j) {
			dst[j+i] += alpha * sums[i]
		}
	}
}
