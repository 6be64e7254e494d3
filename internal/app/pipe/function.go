package pipe

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/host"
)

const (
	// A batch should take about batchTime: long beside a message, and short beside what an interruption may lose.
	batchTime             = 100 * time.Millisecond
	firstBatch, mostBatch = 4, 1024
)

// function is the driver's forward model.
type function struct {
	host.Spec
	conn  *Conn
	batch atomic.Int64
}

// differentiable is a function with a Jacobian.
type differentiable struct{ *function }

func (c *Conn) model(spec host.Spec) bayes.Forward {
	f := &function{Spec: spec, conn: c}
	if f.batch.Store(firstBatch); spec.Jacobian {
		return differentiable{f}
	}
	return f
}

func (f *function) Dims() (int, int) { return f.Parameters, f.Outputs }
func (f *function) Costly() bool     { return true }
func (f *function) Step() float64    { return f.Spec.Step }
func (f *function) BatchSize() int   { return int(f.batch.Load()) }

func (f *function) Eval(ctx context.Context, dst, u []float64) error {
	var errs [1]error
	f.EvalBatch(ctx, dst, u, errs[:])
	return errs[0]
}

func (f *function) EvalBatch(ctx context.Context, dst, u []float64, errs []error) {
	n := len(errs)
	failures, took, err := f.conn.call(ctx, "evaluate", n, u[:n*f.Parameters], dst[:n*f.Outputs])
	for i := range errs {
		if text, failed := failures[i]; failed {
			errs[i] = errors.New(text)
		} else {
			errs[i] = err
		}
	}
	// A small call is mostly overhead, so it can only show that a batch may be larger.
	fitting := min(max(int(batchTime)*n/max(int(took), 1), 1), mostBatch)
	if err == nil && (n >= f.BatchSize() || fitting > f.BatchSize()) {
		f.batch.Store(int64(fitting))
	}
}

func (f differentiable) Jacobian(ctx context.Context, dst, jac, u []float64) error {
	failures, _, err := f.conn.call(ctx, "jacobian", 1, u[:f.Parameters], dst[:f.Outputs], jac[:f.Outputs*f.Parameters])
	if text, failed := failures[0]; failed {
		return errors.New(text)
	}
	return err
}

// call sends rows of parameters, and fills each of dst from a part of the reply. It returns why rows failed.
func (c *Conn) call(ctx context.Context, kind string, rows int, u []float64,
	dst ...[]float64) (failures map[int]string, took time.Duration, err error) {
	sent, _ := binary.Append(nil, binary.LittleEndian, u) // it fails only for types of no fixed size
	c.calling.Lock()
	defer c.calling.Unlock()
	if ctx.Err() != nil {
		return nil, 0, ctx.Err()
	}
	start := time.Now()
	if err := c.write(message{Kind: kind, Rows: rows, parts: [][]byte{sent}}, true); err != nil {
		return nil, 0, err
	}
	reply, open := <-c.incoming // even after ctx ends, or it would pass for the next message
	if !open {
		return nil, 0, context.Canceled
	}
	if !slices.EqualFunc(reply.parts, dst, func(part []byte, values []float64) bool { return len(part) == 8*len(values) }) {
		return nil, 0, fmt.Errorf("the function's reply has parts of %v bytes, which do not fit the problem", reply.Sizes)
	}
	for i, values := range dst {
		_, _ = binary.Decode(reply.parts[i], binary.LittleEndian, values) // the lengths are checked
	}
	return reply.Errors, time.Since(start), nil
}
