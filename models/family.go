package models

import (
	"github.com/euqvae/euqvae/graph"
	"github.com/euqvae/euqvae/infer"
)

// Family is a shape of posterior with its graph twin, which training fits to the true parameters. The encoder's
// outputs start at zero.
type Family interface {
	infer.Family
	// LogDensity returns the vector of the log densities at the rows of c (B×r), given the rows of outputs.
	LogDensity(g *graph.Graph, c, outputs *graph.Node) *graph.Node
}
