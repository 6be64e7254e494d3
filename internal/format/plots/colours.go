package plots

import (
	"image/color"
	"math"
	"sync"

	"gonum.org/v1/plot/palette/moreland"
)

// The colours of Okabe and Ito, which people with any common kind of colour blindness tell apart, and two neutrals.
var (
	Blue      = rgb(0x0072b2)
	Vermilion = rgb(0xd55e00)
	Green     = rgb(0x009e73)
	Purple    = rgb(0xcc79a7)
	Orange    = rgb(0xe69f00)
	Sky       = rgb(0x56b4e9)
	Ink       = rgb(0x222222)
	Grey      = rgb(0x8c8c8c)
)

// Colour returns the colour of the i-th of several series. The colours repeat after eight.
func Colour(i int) color.Color {
	order := [...]color.RGBA{Blue, Vermilion, Green, Purple, Orange, Sky, Ink, Grey}
	return order[i%len(order)]
}

func rgb(hex uint32) color.RGBA {
	return color.RGBA{uint8(hex >> 16), uint8(hex >> 8), uint8(hex), 255}
}

// faded returns c with the given opacity.
func faded(c color.Color, opacity float64) color.Color {
	n := color.NRGBAModel.Convert(c).(color.NRGBA)
	n.A = uint8(float64(n.A) * opacity)
	return n
}

// Map is a perceptually uniform colour map.
type Map int

const (
	// Viridis is sequential, from dark violet to yellow.
	Viridis Map = iota
	// Magma is sequential, from black to pale yellow. It sets sds apart from values.
	Magma
	// Diverging runs from blue through light grey to red. An automatic range puts 0 in its middle.
	Diverging
)

// levels is fine enough to look smooth, and coarse enough that a field compresses well.
const levels = 96

// Viridis and magma are by van der Walt, Smith and Firing (CC0), here at 17 even steps.
var anchors = [...][17]uint32{
	Viridis: {0x440154, 0x48186a, 0x472d7b, 0x424086, 0x3b528b, 0x33638d, 0x2c728e, 0x26828e, 0x21918c,
		0x1fa088, 0x28ae80, 0x3fbc73, 0x5ec962, 0x84d44b, 0xaddc30, 0xd8e219, 0xfde725},
	Magma: {0x000004, 0x0a0822, 0x1d1147, 0x36106b, 0x51127c, 0x6a1c81, 0x832681, 0x9c2e7f, 0xb73779,
		0xd0416f, 0xe75263, 0xf56b5c, 0xfc8961, 0xfea772, 0xfec488, 0xfde2a3, 0xfcfdbf},
}

var tables = sync.OnceValue(func() (t [3][levels]color.RGBA) {
	smooth := moreland.SmoothBlueRed()
	smooth.SetMax(1)
	for i := range levels {
		at := (float64(i) + 0.5) / levels
		t[Viridis][i], t[Magma][i] = blend(&anchors[Viridis], at), blend(&anchors[Magma], at)
		if c, err := smooth.At(at); err == nil {
			t[Diverging][i] = color.RGBAModel.Convert(c).(color.RGBA)
		}
	}
	return t
})

func blend(stops *[17]uint32, at float64) color.RGBA {
	whole, part := math.Modf(at * 16)
	a, b := rgb(stops[int(whole)]), rgb(stops[int(whole)+1])
	mix := func(x, y uint8) uint8 { return uint8(math.Round(float64(x) + part*(float64(y)-float64(x)))) }
	return color.RGBA{mix(a.R, b.R), mix(a.G, b.G), mix(a.B, b.B), 255}
}

// level returns the table row for a place between 0 and 1; places beyond get the nearest end.
func level(at float64) int { return int(min(max(at*levels, 0), levels-1)) }
