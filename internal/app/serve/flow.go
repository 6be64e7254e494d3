package serve

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/euqvae/euqvae/infer"
)

const (
	// piece is the unit in which bodies are read and replies are kept and sent. A request of less waits for no memory.
	piece = 256 << 10
	// patience is how long a client may take over a piece while others wait for its memory, or the server is stopping.
	patience = time.Second

	// The bytes that all requests together may hold: bodies being parsed, their readings, and replies that solves gave.
	bodyBytes, readingBytes, replyBytes = 48 << 20, 64 << 20, 64 << 20
	// bodyCopies is the memory that parsing takes for each byte.
	bodyCopies = 4
	// A reply takes at most about numberBytes for a number, and rowBytes for the rest of a row.
	numberBytes, rowBytes = 25, 256
)

// allowance is memory that requests share. A request takes from them in one order, so none can wait in a circle.
type allowance struct {
	size    int64
	free    *semaphore.Weighted
	waiting atomic.Int64
}

func newAllowance(size int64) *allowance {
	return &allowance{size: size, free: semaphore.NewWeighted(size)}
}

// exchange is one request and its memory, which later ones reuse.
type exchange struct {
	w    http.ResponseWriter
	held map[*allowance]int64
	body bytes.Buffer
	// The reply is what is sent, then kept, then reply.
	sent   bool
	kept   [][]byte
	reply  []byte
	answer infer.Answer
}

// take waits until the request may hold so many bytes. One that is larger than the allowance takes all of it.
func (s *Server) take(ctx context.Context, x *exchange, a *allowance, bytes int64) error {
	if bytes = min(bytes, a.size); bytes <= piece {
		return nil
	}
	if !a.free.TryAcquire(bytes) {
		a.waiting.Add(1)
		defer a.waiting.Add(-1)
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(s.stopping, cancel)()
		if a.free.Acquire(ctx, bytes) != nil {
			return refuse(http.StatusServiceUnavailable, "the server is busy or stopping; send fewer readings, or later")
		}
	}
	x.held[a] = bytes
	return nil
}

func (x *exchange) release(a *allowance) {
	a.free.Release(x.held[a])
	delete(x.held, a)
}

// transfer runs move, which reads or writes a piece, and cuts off a client that keeps others waiting with it.
func (s *Server) transfer(x *exchange, move func() error) error {
	var watching sync.WaitGroup
	done := make(chan struct{})
	watching.Go(func() {
		for ticks := time.Tick(patience); ; {
			select {
			case <-done:
				return
			case <-ticks:
			}
			for a := range x.held {
				if a.waiting.Load() > 0 {
					connection := http.NewResponseController(x.w)
					_ = errors.Join(connection.SetReadDeadline(time.Now()), connection.SetWriteDeadline(time.Now()))
					return
				}
			}
		}
	})
	defer watching.Wait()
	defer close(done)
	s.touch()
	return move()
}

// readBody reads a small body at once, and a large one when there is memory to parse it.
func (s *Server) readBody(x *exchange, r *http.Request) error {
	limits := s.config.Limits
	body := http.MaxBytesReader(x.w, r.Body, limits.Body)
	x.body.Reset()
	readPiece := func() error {
		_, err := io.CopyN(&x.body, body, piece)
		return err
	}
	err := readPiece()
	if err == nil {
		size := limits.Body
		if r.ContentLength > 0 {
			size = min(size, r.ContentLength)
		}
		ctx, cancel := context.WithTimeout(r.Context(), min(limits.Timeout, transferTimeout))
		defer cancel()
		if err := s.take(ctx, x, s.bodies, bodyCopies*min(size, bodyBytes)); err != nil {
			return err
		}
		x.body.Grow(int(min(size, bodyBytes)))
	}
	for err == nil {
		err = s.transfer(x, readPiece)
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, "the body is larger than %d bytes", limits.Body)
	} else if !errors.Is(err, io.EOF) {
		return refuse(http.StatusBadRequest, "cannot read the body: %w", err)
	}
	return nil
}

// send writes the reply so far, whose status can then no longer change.
func (s *Server) send(x *exchange) error {
	x.w.Header().Set("Content-Type", "application/json")
	x.sent = true
	for _, text := range append(x.kept, x.reply) {
		if err := s.transfer(x, func() error {
			_, err := x.w.Write(text)
			return err
		}); err != nil {
			return err
		}
	}
	x.kept, x.reply = nil, x.reply[:0]
	return nil
}
