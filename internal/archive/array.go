// Package archive holds only the type behind infer.Array and graph.Array. Its path is part of the released API, so it
// cannot move to internal/format with the rest.
package archive

// Array is a row-major array.
type Array struct {
	Shape []int
	Data  []float64
}
