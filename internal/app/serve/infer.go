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
	"strings"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/app/results"
)

// maxKeptBytes keeps the buffers of a rare large request out of the pool.
const maxKeptBytes = 1 << 20

func (s *Server) infer(w http.ResponseWriter, r *http.Request) error {
	x := s.scratch.Get().(*exchange)
	x.w, x.sent, x.reply = w, false, x.reply[:0]
	defer func() {
		for a := range x.held {
			x.release(a)
		}
		if x.w, x.kept = nil, nil; x.body.Cap()+cap(x.reply) <= maxKeptBytes {
			s.scratch.Put(x)
		}
	}()
	if err := s.readBody(x, r); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), s.config.Limits.Timeout)
	defer cancel()
	q, err := s.parse(x.body.Bytes(), func(bytes int) error { return s.take(ctx, x, s.readings, int64(bytes)) })
	if err != nil {
		return err
	}
	if x.held[s.bodies] > 0 {
		x.body = bytes.Buffer{}
		x.release(s.bodies)
	}
	switch err = s.answer(ctx, x, q); {
	case err != nil && x.sent: // the client has gone, or was cut off
	case err != nil && ctx.Err() != nil:
		return refuse(http.StatusServiceUnavailable,
			"no answer within %v; send fewer readings, or later", s.config.Limits.Timeout)
	case err != nil:
		return err
	case x.sent || x.kept != nil:
		_ = s.send(x) // a client that has gone needs no report
	default:
		reply(w, http.StatusOK, x.reply)
	}
	return nil
}

// engine returns the one for a query, with its tests and samplers shrunk to the limit on evaluations.
func (s *Server) engine(q query) (*infer.Engine, error) {
	made, key := s.engines[q.refine], "refine"
	if q.auto {
		made, key = s.auto, "auto"
	}
	// With only tables, or a random simulator, the network is the best that auto could choose.
	d := s.config.Model.Definition
	networkOnly := d != nil && d.FromTables() || s.config.Problem.Noise.IsSimulated()
	if !s.canSolve() && (q.refine > 0 || q.auto && !networkOnly) {
		return nil, refuse(http.StatusBadRequest, "%s needs the forward model, which this server was not given", key)
	}
	engine, err := made()
	if err != nil {
		return nil, err
	}
	switch least, most := engine.Evaluations(len(q.ids)); {
	case least > s.config.Limits.Evaluations:
		return nil, refuse(http.StatusRequestEntityTooLarge,
			"the request plans %d evaluations, but the limit is %d; send fewer readings, or refine less",
			least, s.config.Limits.Evaluations)
	case most > s.config.Limits.Evaluations:
		return engine.Within(s.config.Limits.Evaluations, len(q.ids)), nil
	}
	return engine, nil
}

func (s *Server) answer(ctx context.Context, x *exchange, q query) error {
	engine, err := s.engine(q)
	if err != nil {
		return err
	}
	if solves := q.refine > 0 || q.auto || s.canSolve() && slices.ContainsFunc(q.values, math.IsNaN); !solves {
		// The network cannot fail or take long, so a large reply is made only as fast as the client takes it.
		return s.answerRows(ctx, engine, x, q, func() error { return s.send(x) })
	}
	// Solves may yet time out, so their reply is kept until it is whole.
	if err := s.take(ctx, x, s.replies, int64(len(q.ids)*s.rowBytes)); err != nil {
		return err
	}
	s.solves.Add(1)
	defer s.solves.Add(-1)
	defer s.touch()
	// Requests that solve take turns, so that they cannot crowd out those for the network alone.
	return s.solving.Hold(ctx, func(ctx context.Context) error {
		return s.answerRows(ctx, engine, x, q, func() error {
			x.kept, x.reply = append(x.kept, bytes.Clone(x.reply)), x.reply[:0]
			return nil
		})
	})
}

// answerRows makes the reply, and calls passOn whenever there is a piece of it.
func (s *Server) answerRows(ctx context.Context, engine *infer.Engine, x *exchange, q query, passOn func() error) error {
	x.reply = append(x.reply, `{"results":[`...)
	for i, id := range q.ids {
		if len(x.reply) >= piece {
			if err := passOn(); err != nil {
				return err
			} else if x.sent {
				ctx = context.WithoutCancel(ctx) // the client sets the pace from here
			}
		}
		y := q.values[i*len(s.sensors):][:len(s.sensors)]
		if err := errors.Join(ctx.Err(), engine.Answer(ctx, &x.answer, i, y)); err != nil {
			return err
		}
		shown := results.WithFixed(&x.answer, s.config.Problem.Fixed)
		x.reply = append(appendForecasts(appendAnswer(x.reply, id, shown), s.config.Problem.Forecasts, shown), ',')
	}
	x.reply = append(x.reply[:len(x.reply)-1], "]}\n"...)
	return nil
}

func appendAnswer(buf []byte, id string, a *infer.Answer) []byte {
	buf = appendString(append(buf, `{"id":`...), id)
	buf = appendString(append(buf, `,"status":`...), string(a.Status))
	buf = appendString(append(buf, `,"reason":`...), strings.ReplaceAll(a.Reason, "the auto option", `"auto": true`))
	buf = appendString(append(buf, `,"code":`...), a.Code)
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
	buf = appendString(append(buf, `,"method":`...), a.Method)
	buf = strconv.AppendInt(append(buf, `,"evaluations":`...), int64(a.Evaluations), 10)
	if !math.IsNaN(a.LogEvidence) {
		buf = appendNumber(append(buf, `,"log_evidence":`...), a.LogEvidence)
	}
	return append(buf, '}')
}

// appendForecasts adds them to the answer that ends buf.
func appendForecasts(buf []byte, all *bayes.Forecasts, a *infer.Answer) []byte {
	if len(a.Forecasts) == 0 {
		return buf
	}
	buf = append(buf[:len(buf)-1], `,"forecasts":[`...)
	for k, f := range a.Forecasts {
		buf = appendString(append(buf, `{"name":`...), all.Names[k])
		buf = appendNumber(append(buf, `,"mean":`...), f.Mean)
		buf = appendNumber(append(buf, `,"sd":`...), f.SD)
		buf = appendNumber(append(buf, `,"q05":`...), f.Q05)
		buf = appendNumber(append(buf, `,"q95":`...), f.Q95)
		buf = append(appendNumber(append(buf, `,"p_above":`...), f.Above), "},"...)
	}
	return append(buf[:len(buf)-1], "]}"...)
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
