// Package pipe lets another program drive euq through its standard input and output.
//
// Each message is the length of a JSON header as a little-endian uint32, the header, and then the binary parts whose
// lengths the header lists. The driver sends a request and reads until "done". On the way it gets events, results, and
// calls of its own forward model, each of which it answers. docs/python.md lists the messages.
package pipe

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/euqvae/euqvae/internal/app"
	"github.com/euqvae/euqvae/internal/app/results"
	"github.com/euqvae/euqvae/internal/simulation/host"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	// A driver is trusted, so these only keep a stray byte from asking for all memory.
	maxHeader, maxPart = 1 << 28, 1 << 36
	// progressInterval keeps progress from costing a short request anything.
	progressInterval = 200 * time.Millisecond
	bufferSize       = 256 << 10
)

// message is a header, of which each kind uses a few fields, and its parts.
type message struct {
	Kind  string `json:"kind"`
	Sizes []int  `json:"sizes,omitempty"`

	Args   []string        `json:"args,omitempty"`
	Text   string          `json:"text,omitempty"`
	Done   int             `json:"done,omitempty"`
	Total  int             `json:"total,omitempty"`
	Status int             `json:"status,omitempty"`
	Tables []results.Table `json:"tables,omitempty"`
	IDs    []string        `json:"ids,omitempty"`
	Rows   int             `json:"rows,omitempty"`
	Errors map[int]string  `json:"errors,omitempty"`

	parts [][]byte
}

func read(in io.Reader) (m message, err error) {
	var length uint32
	if err := binary.Read(in, binary.LittleEndian, &length); err != nil {
		return m, err
	}
	header, err := readPart(in, int(length), maxHeader)
	if err == nil {
		err = json.Unmarshal(header, &m)
	}
	for i := 0; i < len(m.Sizes) && err == nil; i++ {
		m.parts = append(m.parts, nil)
		m.parts[i], err = readPart(in, m.Sizes[i], maxPart)
	}
	return m, err
}

func readPart(in io.Reader, size int, most int64) ([]byte, error) {
	if size < 0 || int64(size) > most {
		return nil, fmt.Errorf("a part cannot have %d bytes", size)
	}
	var part bytes.Buffer // which grows only as bytes come
	part.Grow(min(size, bufferSize) + bytes.MinRead)
	if _, err := io.CopyN(&part, in, int64(size)); err != nil {
		return nil, io.ErrUnexpectedEOF
	}
	return part.Bytes(), nil
}

// Conn is the connection to a driver. It is a results.Sink, and is safe for concurrent use.
type Conn struct {
	incoming chan message

	writing sync.Mutex
	out     *bufio.Writer
	shown   time.Time // the latest progress

	calling sync.Mutex // the driver evaluates one call at a time
}

// Request is a command line, without the program's name, and what it reads as standard input, which is not nil.
type Request struct {
	Args  []string
	Input []byte
}

// Serve runs the driver's requests, one at a time, until it closes in or ctx ends. Handle returns an exit status, and
// the command's output or its error message. A problem that is opened with handle's context can call the driver.
func Serve(ctx context.Context, in io.Reader, out io.Writer,
	handle func(context.Context, *Conn, Request) (status int, text string)) error {
	c := &Conn{incoming: make(chan message), out: bufio.NewWriterSize(out, bufferSize)}
	ctx, end := context.WithCancelCause(host.With(ctx, c.model))
	defer end(nil)
	go func() {
		defer close(c.incoming)
		for in := bufio.NewReaderSize(in, bufferSize); ctx.Err() == nil; {
			m, err := read(in)
			if err != nil {
				end(err) // which ends any work too, so nothing outlives a driver that has died
				return
			}
			select {
			case c.incoming <- m:
			case <-ctx.Done():
			}
		}
	}()
	for {
		select {
		case m, open := <-c.incoming:
			if !open {
				continue
			}
			request := Request{Args: m.Args, Input: []byte{}}
			if len(m.parts) > 0 {
				request.Input = m.parts[0]
			}
			c.restartProgress()
			status, text := handle(ctx, c, request)
			c.calling.Lock() // so that no call is left unanswered
			err := c.write(message{Kind: "done", Status: status, Text: text}, true)
			c.calling.Unlock()
			if err != nil {
				end(err)
			}
		case <-ctx.Done():
			if err := context.Cause(ctx); !errors.Is(err, io.EOF) && !errors.Is(err, context.Canceled) {
				return fault.Inputf("the pipe is broken, or what came through it is no message: %w", err)
			}
			return nil
		}
	}
}

// write sends a message, at once or else with a later one.
func (c *Conn) write(m message, now bool) error {
	for _, part := range m.parts {
		m.Sizes = append(m.Sizes, len(part))
	}
	header, err := json.Marshal(m)
	if err != nil {
		return err
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	for _, part := range append([][]byte{binary.LittleEndian.AppendUint32(nil, uint32(len(header))), header}, m.parts...) {
		_, err = c.out.Write(part) // the first error sticks
	}
	if now {
		return c.out.Flush()
	}
	return err
}

func (c *Conn) restartProgress() {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.shown = time.Now()
}

func (c *Conn) progressIsDue() bool {
	c.writing.Lock()
	defer c.writing.Unlock()
	return time.Since(c.shown) >= progressInterval
}

// Send passes an event on, but leaves out progress that follows too closely.
func (c *Conn) Send(e app.Event) {
	if e.Kind == app.Progress {
		if !c.progressIsDue() {
			return
		}
		c.restartProgress()
	}
	m := message{Kind: string(e.Kind), Text: e.Text, Done: e.Done, Total: e.Total}
	_ = c.write(m, true) // the end of the request meets the same error
}

// Start implements results.Sink.
func (c *Conn) Start(tables []results.Table) error {
	return c.write(message{Kind: "tables", Tables: tables}, false)
}

// Rows implements results.Sink.
func (c *Conn) Rows(ids []string, parts [][]byte) error {
	return c.write(message{Kind: "rows", IDs: ids, parts: parts}, false)
}

// File implements results.Sink.
func (c *Conn) File(name string, content []byte) error {
	return c.write(message{Kind: "file", Text: name, parts: [][]byte{content}}, false)
}

// End implements results.Sink.
func (c *Conn) End() error { return c.write(message{Kind: "end"}, false) }
