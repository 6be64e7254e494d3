package plots

import (
	"cmp"
	"encoding/binary"
	"image"
	"image/color"
	"maps"
	"slices"
)

// paletted returns img in 256 colours, which makes its file about three times smaller and quicker to write. A plot
// has little more than its colour maps and the blends at the edges of lines and letters.
func paletted(img *image.RGBA) *image.Paletted {
	counts := map[uint32]int{}
	eachRun(img, func(c uint32, from, to int) { counts[c] += to - from })
	colours := slices.SortedFunc(maps.Keys(counts), func(a, b uint32) int {
		return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b))
	})
	chosen := choose(colours, counts)
	out := image.NewPaletted(img.Rect, nil)
	for _, c := range chosen {
		out.Palette = append(out.Palette, color.RGBA{uint8(c), uint8(c >> 8), uint8(c >> 16), 255})
	}
	index := make(map[uint32]uint8, len(colours))
	for _, c := range colours {
		i, _ := nearest(chosen, c)
		index[c] = uint8(i)
	}
	eachRun(img, func(c uint32, from, to int) {
		for i, v := from, index[c]; i < to; i++ {
			out.Pix[i] = v
		}
	})
	return out
}

// eachRun visits the stretches of equal pixels.
func eachRun(img *image.RGBA, visit func(colour uint32, from, to int)) {
	n := len(img.Pix) / 4
	for from, to := 0, 0; from < n; from = to {
		c := binary.LittleEndian.Uint32(img.Pix[4*from:])
		for to < n && binary.LittleEndian.Uint32(img.Pix[4*to:]) == c {
			to++
		}
		visit(c, from, to)
	}
}

// choose takes colours, commonest first, that are far enough from those taken already; a rare one must be further.
// The distance grows until no more than 256 are taken.
func choose(colours []uint32, counts map[uint32]int) []uint32 {
	const common = 150 // pixels
	for apart := 1; ; apart += 1 + apart/2 {
		chosen := colours[:1:1]
		for _, c := range colours[1:] {
			need := apart
			if counts[c] < common {
				need = 150 + 8*apart
			}
			if _, squared := nearest(chosen, c); squared >= need {
				if chosen = append(chosen, c); len(chosen) > 256 {
					break
				}
			}
		}
		if len(chosen) <= 256 {
			return chosen
		}
	}
}

func nearest(palette []uint32, c uint32) (index, squared int) {
	squared = 1 << 30
	for i, p := range palette {
		r, g, b := int(uint8(p))-int(uint8(c)), int(uint8(p>>8))-int(uint8(c>>8)), int(uint8(p>>16))-int(uint8(c>>16))
		if d := r*r + g*g + b*b; d < squared {
			index, squared = i, d
		}
	}
	return index, squared
}
