package serve

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/infer"
)

// maxKeptBytes keeps the buffers of a rare large request out of the pool.
const maxKeptBytes = 1 << 20

// exchange is the memory of one request, which later ones reuse.
type exchange struct {
	body   bytes.Buffer
	reply  []byte
	answer infer.Answer
}

func (s *Server) infer(w http.ResponseWriter, r *http.Request) error {
	x := s.scratch.Get().(*exchange)
	defer func() {
		if x.body.Cap()+cap(x.reply) <= maxKeptBytes {
			s.scratch.Put(x)
		}
	}()
	limits := s.config.Limits
	x.body.Reset()
	_, err := x.body.ReadFrom(http.MaxBytesReader(w, r.Body, limits.Body))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, "the body is larger than %d bytes", limits.Body)
	} else if err != nil {
		return refuse(http.StatusBadRequest, "cannot read the body: %w", err)
	}
	q, err := s.parse(x.body.Bytes())
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), limits.Timeout)
	defer cancel()
	if err = s.answer(ctx, x, q); err != nil && ctx.Err() != nil {
		return refuse(http.StatusServiceUnavailable,
			"no answer within %v; send fewer readings, or later", limits.Timeout)
	} else if err == nil {
		reply(w, http.StatusOK, x.reply)
	}
	return err
}

func (s *Server) answer(ctx context.Context, x *exchange, q query) error {
	if q.refine > 0 && !s.canSolve() {
		return refuse(http.StatusBadRequest, "refine needs the forward model, which this server was not given")
	}
	engine, err := s.engines[q.refine]()
	if err != nil {
		return err
	}
	if planned, limit := len(q.ids)*engine.PlannedEvaluations(), s.config.Limits.Evaluations; planned > limit {
		return refuse(http.StatusRequestEntityTooLarge,
			"the request plans %d evaluations, but the limit is %d; send fewer readings, or refine less",
			planned, limit)
	}
	// Requests that solve take turns, so that they cannot crowd out those for the network alone.
	if q.refine > 0 || s.canSolve() && slices.ContainsFunc(q.values, math.IsNaN) {
		return s.solving.Hold(ctx, func(ctx context.Context) error { return s.answerRows(ctx, engine, x, q) })
	}
	return s.answerRows(ctx, engine, x, q)
}

func (s *Server) answerRows(ctx context.Context, engine *infer.Engine, x *exchange, q query) error {
	x.reply = append(x.reply[:0], `{"results":[`...)
	for i, id := range q.ids {
		y := q.values[i*len(s.sensors):][:len(s.sensors)]
		if err := errors.Join(ctx.Err(), engine.Answer(ctx, &x.answer, i, y)); err != nil {
			return err
		}
		x.reply = append(appendAnswer(x.reply, id, &x.answer), ',')
	}
	x.reply = append(x.reply[:len(x.reply)-1], "]}\n"...)
	return nil
}

func appendAnswer(buf []byte, id string, a *infer.Answer) []byte {
	buf = appendString(append(buf, `{"id":`...), id)
	buf = appendString(append(buf, `,"status":`...), string(a.Status))
	buf = appendString(append(buf, `,"reason":`...), a.Reason)
	if a.Status == infer.Failed {
		return append(buf, `,"mean":null,"sd":null}`...)
	}
	buf = appendList(append(buf, `,"mean":`...), a.Mean)
	buf = appendList(append(buf, `,"sd":`...), a.SD)
	if len(a.Q05) > 0 {
		buf = appendList(append(buf, `,"q05":`...), a.Q05)
		buf = appendList(append(buf, `,"q95":`...), a.Q95)
	}
	if !math.IsNaN(a.Misfit) {
		buf = appendNumber(append(buf, `,"misfit":`...), a.Misfit)
		buf = appendNumber(append(buf, `,"noise_scale":`...), a.NoiseScale)
		buf = strconv.AppendInt(append(buf, `,"steps":`...), int64(a.Steps), 10)
	}
	return append(buf, '}')
}

func appendString(buf []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string cannot fail
	return append(buf, quoted...)
}

// appendList takes at least one value.
func appendList(buf []byte, values []float64) []byte {
	buf = append(buf, '[')
	for _, v := range values {
		buf = append(appendNumber(buf, v), ',')
	}
	return append(buf[:len(buf)-1], ']')
}

func appendNumber(buf []byte, v float64) []byte {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return append(buf, "null"...)
	}
	return strconv.AppendFloat(buf, v, 'g', -1, 64)
}
