package pipe

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"testing"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/host"
	"github.com/euqvae/euqvae/internal/system/fault"
)

func TestARequestCallsTheDriversFunction(t *testing.T) {
	fromDriver, toEuq := io.Pipe()
	fromEuq, toDriver := io.Pipe()
	served := make(chan error)
	go func() {
		served <- Serve(t.Context(), fromDriver, toDriver, func(ctx context.Context, _ *Conn, r Request) (int, string) {
			y, errs := make([]float64, 2), make([]error, 2)
			host.Open(ctx, host.Spec{Parameters: 1, Outputs: 1}).(bayes.Batcher).EvalBatch(ctx, y, []float64{3, 4}, errs)
			return 2, fmt.Sprintf("%v %s %v %v", r.Args, r.Input, y[0], errs)
		})
	}()
	driver := &Conn{out: bufio.NewWriter(toEuq)}
	exchange := func(m message) message {
		err := driver.write(m, true)
		if err == nil {
			m, err = read(fromEuq)
		}
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	call := exchange(message{Kind: "request", Args: []string{"solve"}, parts: [][]byte{[]byte("y")}})
	if call.Kind != "evaluate" || call.Rows != 2 || math.Float64frombits(binary.LittleEndian.Uint64(call.parts[0])) != 3 {
		t.Fatalf("%+v", call)
	}
	done := exchange(message{Kind: "values", Errors: map[int]string{1: "no"}, parts: call.parts})
	if done.Kind != "done" || done.Status != 2 || done.Text != "[solve] y 3 [<nil> no]" {
		t.Errorf("%+v", done)
	}
	if toEuq.Close(); <-served != nil {
		t.Error("the end of the input was taken for an error")
	}
}

func FuzzAnyInputEndsWithoutAPanic(f *testing.F) {
	f.Add([]byte("\x0d\x00\x00\x00{\"sizes\":[1]}x"))
	f.Add([]byte("\x0e\x00\x00\x00{\"sizes\":[-1]}"))
	f.Add([]byte("euq infer\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		err := Serve(t.Context(), bytes.NewReader(input), io.Discard,
			func(context.Context, *Conn, Request) (int, string) { return 0, "" })
		if err != nil && !errors.Is(err, fault.ErrInput) {
			t.Error(err)
		}
	})
}
