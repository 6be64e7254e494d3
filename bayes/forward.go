package bayes

import "context"

// Forward is a simulator: it maps D parameters, in natural units, to O noise-free outputs. Its methods, and those of
// the optional upgrades below, must be safe for concurrent use. Batches and matrices are flat and row-major.
type Forward interface {
	// Dims returns D and O.
	Dims() (parameters, outputs int)
	// Eval writes the outputs at u into dst. An error, or an output that is not finite, fails that evaluation only.
	Eval(ctx context.Context, dst, u []float64) error
}

// Batcher is a Forward that is quicker over many parameter vectors at once. The fallback calls Eval for each.
type Batcher interface {
	// EvalBatch evaluates the len(errs) rows of u into the rows of dst, and sets each row's error or nil.
	EvalBatch(ctx context.Context, dst, u []float64, errs []error)
	// BatchSize returns the number of rows worth passing in one call. It may change as the model learns its cost.
	BatchSize() int
}

// Jacobianer is a Forward with derivatives. The fallback is one Adjoint an output, and then finite differences.
type Jacobianer interface {
	// Jacobian writes the outputs at u into dst, and their O×D derivative into jac.
	Jacobian(ctx context.Context, dst, jac, u []float64) error
}

// Adjointer is a Forward with adjoint products. The fallback forms the Jacobian.
type Adjointer interface {
	// Adjoint writes Jᵀ·weights into dst, for the Jacobian J at u.
	Adjoint(ctx context.Context, dst, u, weights []float64) error
}

// Restricter is a Forward that can differentiate along a few directions without forming its Jacobian.
type Restricter interface {
	// Restrict returns the model on u = origin + Σ c[k]·directions[k], where directions is r×D. If single is true it
	// may work in float32.
	Restrict(origin, directions []float64, single bool) Linearisation
}

// Linearisation evaluates a model, and its derivative, at the n = len(errs) rows of c (n×r). It fills values (n×O),
// jac (n×O×r) and each row's error or nil. A nil jac asks for the values alone. It is safe for concurrent use.
type Linearisation func(ctx context.Context, values, jac, c []float64, errs []error)

// Stepper is a Forward that sets its own finite-difference step.
type Stepper interface {
	// Step returns the step in prior standard deviations, or 0 for the default.
	Step() float64
}

// Affiner is a Forward that may declare itself affine, which makes one linearisation exact everywhere.
type Affiner interface {
	Affine() bool
}

// Coster is a Forward that may declare its evaluations costly, as an outside program's are. Training then keeps to a
// budget of evaluations and saves each one.
type Coster interface {
	Costly() bool
}
