// Package cost says how many evaluations a piece of work takes, for those who plan it.
package cost

import "github.com/euqvae/euqvae/bayes"

// Jacobian returns what the outputs and their Jacobian at one point take from a bayes.Budget.
func Jacobian(p *bayes.Problem) int {
	d, o := p.Dims()
	switch f := p.Forward.(type) {
	case interface{ JacobianCost() int }: // it meters calls of its own, as a UM-Bridge model does
		return f.JacobianCost()
	case bayes.Jacobianer:
		return 1
	case bayes.Adjointer:
		return o + 1
	}
	return 2*d + 1
}
