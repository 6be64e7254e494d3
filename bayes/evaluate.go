package bayes

import (
	"context"
	"errors"
	"fmt"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/meter"
	"github.com/euqvae/euqvae/internal/system/parallel"
)

var errNoForward = fault.Inputf("this needs a forward model, and the problem has none at hand")

// ErrNotFinite may be matched by the error of a Forward that has written all its outputs, of which some are not
// finite. The evaluation then still serves an object for which those were not read.
var ErrNotFinite = errors.New("an output is not finite")

// Func returns the Forward that calls f, which must be safe for concurrent use.
func Func(parameters, outputs int, f func(dst, u []float64) error) Forward {
	return &funcForward{parameters, outputs, f}
}

type funcForward struct {
	parameters, outputs int
	f                   func(dst, u []float64) error
}

func (f *funcForward) Dims() (int, int) { return f.parameters, f.outputs }

func (f *funcForward) Eval(_ context.Context, dst, u []float64) error { return f.f(dst, u) }

// Evaluate runs the forward model on the len(errs) rows of u, in natural units, and sets each row's error or nil.
// An output that is not finite and a panic in the model are errors of their row. A Batcher gets all rows in one call,
// unless it is costly and the caller is an infer.Engine with idle workers.
func (p *Problem) Evaluate(ctx context.Context, clean, u []float64, errs []error) {
	errs = errs[:p.admit(ctx, errs)]
	if p.Costly() { // a row is then worth a worker of its own
		p.spreadRows(p.metered(ctx), clean, u, errs)
	} else {
		p.evaluateRows(ctx, clean, u, errs)
	}
}

// piecesPerBatch bounds how finely a batch is cut, since each piece of a program's batch pays for a start.
const piecesPerBatch = 16

// spreadRows shares the rows among the workers that are idle.
func (p *Problem) spreadRows(ctx context.Context, clean, u []float64, errs []error) {
	n, batch := len(errs), 1
	if b, ok := p.Forward.(Batcher); ok {
		batch = max(1, b.BatchSize())
	}
	workers, release := parallel.Borrow(ctx, n/max(1, batch/piecesPerBatch))
	defer release()
	if workers == 1 {
		p.evaluateRows(ctx, clean, u, errs)
		return
	}
	d, o := p.Dims()
	size := min(batch, (n+workers-1)/workers)
	// Every piece runs, even after the end of ctx, so that each row gets its error.
	_ = parallel.Chunks(context.WithoutCancel(ctx), workers, n, size, func(_, lo, hi int) error {
		p.evaluateRows(ctx, clean[lo*o:], u[lo*d:], errs[lo:hi])
		return nil
	})
}

func (p *Problem) evaluateRows(ctx context.Context, clean, u []float64, errs []error) {
	d, o := p.Dims()
	n := len(errs)
	if b, ok := p.Forward.(Batcher); ok && n > 0 {
		guardRows(errs, func() { b.EvalBatch(ctx, clean[:n*o], u[:n*d], errs) })
	} else {
		for i := range errs {
			if errs[i] = ctx.Err(); errs[i] == nil {
				errs[i] = guard(func() error { return p.Forward.Eval(ctx, rowAt(clean, i, o), rowAt(u, i, d)) })
			}
		}
	}
	for i, err := range errs {
		if err == nil {
			errs[i] = p.checkOutputs(rowAt(clean, i, o))
		} else if p.unread != nil && errors.Is(err, ErrNotFinite) && p.checkOutputs(rowAt(clean, i, o)) == nil {
			errs[i] = nil
		}
	}
}

// Predict sets the len(errs) rows of g to the whitened model G(z), and each row's error or nil.
func (p *Problem) Predict(ctx context.Context, g, z []float64, errs []error) {
	s := newScratch()
	defer s.release()
	d, o := p.Dims()
	u := s.take(len(errs) * d)
	p.Parameters(u, z[:len(u)])
	p.Evaluate(ctx, g, u, errs)
	for i, err := range errs {
		if row := rowAt(g, i, o); err == nil {
			errs[i] = p.Noise.WhitenOutput(row, row)
		}
	}
}

// admit pays for as many of the rows as may run, and returns their number. The others get the reason as their error.
func (p *Problem) admit(ctx context.Context, errs []error) int {
	n, refusal := 0, ctx.Err()
	if p.Forward == nil {
		refusal = errNoForward
	} else if len(p.Inputs) > 0 {
		refusal = errOpenInputs
	}
	if refusal == nil {
		n, refusal = p.Budget.take(len(errs)), ErrBudget
	}
	clear(errs[:n])
	for i := n; i < len(errs); i++ {
		errs[i] = refusal
	}
	return n
}

// call pays for one call of the forward model and makes it.
func (p *Problem) call(ctx context.Context, f func(context.Context) error) error {
	var errs [1]error
	if p.admit(ctx, errs[:]) == 0 {
		return errs[0]
	}
	return guard(func() error { return f(p.metered(ctx)) })
}

// metered lets a costly model charge its retries to the budget.
func (p *Problem) metered(ctx context.Context) context.Context {
	if p.Budget == nil || !p.Costly() {
		return ctx
	}
	return meter.With(ctx, p.Budget.spend)
}

func (p *Problem) evaluateOne(ctx context.Context, clean, u []float64) error {
	errs := make([]error, 1)
	p.Evaluate(ctx, clean, u, errs)
	return errs[0]
}

// evaluateAt sets clean to the outputs at z.
func (p *Problem) evaluateAt(ctx context.Context, clean, z []float64) error {
	s := newScratch()
	defer s.release()
	u := s.take(len(z))
	p.Parameters(u, z)
	return p.evaluateOne(ctx, clean, u)
}

func (p *Problem) checkOutputs(clean []float64) error {
	if i := finite.FirstNot(p.readOnly(clean)); i >= 0 {
		return fmt.Errorf("the forward model gave %g for %s", clean[i], p.sensorName(i))
	}
	return nil
}

// guard turns a panic in a user's model into an error.
func guard(f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the forward model panicked: %v", cause)
		}
	}()
	return f()
}

// guardRows is guard for a batch, all of whose rows a panic fails.
func guardRows(errs []error, f func()) {
	if err := guard(func() error { f(); return nil }); err != nil {
		for i := range errs {
			errs[i] = err
		}
	}
}

// fatal returns the error that must end a whole computation, or nil if err concerns one evaluation only.
func fatal(ctx context.Context, errs ...error) error {
	for _, err := range errs {
		if err != nil && (errors.Is(err, ErrBudget) || errors.Is(err, errNoForward) || errors.Is(err, errOpenInputs)) {
			return err
		}
	}
	return ctx.Err()
}
