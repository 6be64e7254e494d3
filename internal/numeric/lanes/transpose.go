package lanes

// Pack copies each row of src into a lane of dst: src[l][i] goes to lane l of row place[i]. Spare lanes get zeros.
func Pack(dst Array[float64], src []float64, place []int) {
	n, w := len(place), dst.Stride
	if len(src) < n*w {
		clear(dst.Data)
	}
	l := 0
	for ; len(src) >= 4*n; l, src = l+4, src[4*n:] {
		a, b, c, d, lane := src[:n], src[n:][:n], src[2*n:][:n], src[3*n:][:n], dst.Data[l:]
		for i, p := range place {
			row := lane[p*w : p*w+4 : p*w+4]
			row[0], row[1], row[2], row[3] = a[i], b[i], c[i], d[i]
		}
	}
	for ; len(src) > 0; l, src = l+1, src[n:] {
		for i, v := range src[:n] {
			dst.Data[place[i]*w+l] = v
		}
	}
}

// Unpack is the reverse of Pack, for as many lanes as dst has rows.
func Unpack(dst []float64, src Array[float64], place []int) {
	n, w := len(place), src.Stride
	l := 0
	for ; len(dst) >= 4*n; l, dst = l+4, dst[4*n:] {
		a, b, c, d, lane := dst[:n], dst[n:][:n], dst[2*n:][:n], dst[3*n:][:n], src.Data[l:]
		for i, p := range place {
			row := lane[p*w : p*w+4 : p*w+4]
			a[i], b[i], c[i], d[i] = row[0], row[1], row[2], row[3]
		}
	}
	for ; len(dst) > 0; l, dst = l+1, dst[n:] {
		for i, p := range place {
			dst[i] = src.Data[p*w+l]
		}
	}
}

// StrideFor returns the shortest row of float64 with room for n lanes.
func StrideFor(n int) int {
	if n == 1 {
		return 1
	}
	width := Width[float64]()
	return (n + width - 1) / width * width
}
