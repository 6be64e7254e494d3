package infer

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/euqvae/euqvae/internal/format/archive"
)

// storedDecoder is the part of a Decoder that is not arrays. Readers that do not know it lose nothing else, so a
// decoder does not change a file's format.
type storedDecoder struct {
	Network Architecture `json:"network"`
	Asinh   bool         `json:"asinh"`
}

const decoderPrefix, decoderWeights = "decoder.", "network."

func (d *Decoder) slots() map[string]*[]float64 {
	return map[string]*[]float64{
		"projection": &d.Projection, "out.matrix": &d.Out.Matrix, "out.shift": &d.Out.Shift, "misses": &d.Misses, "errors": &d.Errors,
	}
}

// Pack returns the decoder as text and arrays, for [UnpackDecoder].
func (d *Decoder) Pack() (text string, arrays map[string]Array) {
	layout, _ := json.Marshal(storedDecoder{d.Network.architecture, d.Out.Asinh}) // it holds nothing that can fail
	arrays = map[string]Array{}
	for name, values := range d.slots() {
		arrays[name] = archive.Vector(*values)
	}
	for name, a := range d.Network.weights {
		arrays[decoderWeights+name] = a
	}
	return string(layout), arrays
}

// UnpackDecoder is the inverse of [Decoder.Pack], for a problem of the given sizes.
func UnpackDecoder(text string, arrays map[string]Array, parameters, sensors int) (_ *Decoder, err error) {
	var stored storedDecoder
	if err := json.Unmarshal([]byte(text), &stored); err != nil || parameters < 1 || sensors < 1 {
		return nil, errors.New("the decoder's description is damaged")
	}
	d := &Decoder{Out: Input{Asinh: stored.Asinh}}
	for name, values := range d.slots() {
		*values = arrays[name].Data
	}
	weights := archive.WithPrefix(arrays, decoderWeights)
	if d.Network, err = NewNetwork(stored.Network, len(d.Projection)/parameters, len(d.Out.Matrix)/sensors, weights); err != nil {
		return nil, fmt.Errorf("in the decoder, %w", err)
	}
	return d, d.validate(parameters, sensors)
}
