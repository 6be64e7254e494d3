package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// Train is the [train] section, as plain data. A zero field is chosen automatically.
type Train struct {
	// Loss is "euq", "uqvae" or "moments".
	Loss string `json:"loss,omitzero"`
	// Expectation is how the misfit is averaged over the proxy: "linearised", "sobol" or "exact".
	Expectation string `json:"expectation,omitzero"`
	// Decoder is "exact", for the forward model itself, or "network".
	Decoder string `json:"decoder,omitzero"`
	// Alpha is the loss's weight, between 0 and 1.
	Alpha float64 `json:"alpha,omitzero"`
	// Points is the number of Sobol points.
	Points int `json:"points,omitzero"`
	// Simulations is the size of the pool. For a costly model it caps all evaluations in training.
	Simulations int `json:"simulations,omitzero"`
	// Pool is a folder of finished simulations, as a path that can be opened from the working directory.
	Pool string `json:"pool,omitzero"`
	// Readings is a file of measured readings, likewise. Definition.Readings returns its rows.
	Readings string `json:"readings,omitzero"`
	// Hidden lists the widths of the encoder's hidden layers. An empty list that is not nil means none.
	Hidden []int `json:"hidden,omitzero"`
	// Activation is "silu", "relu" or "tanh".
	Activation string `json:"activation,omitzero"`
	// Residual says whether hidden layers of equal width are residual blocks.
	Residual *bool `json:"residual,omitzero"`
	// Rank is the dimension of the informed subspace.
	Rank int `json:"rank,omitzero"`
	// Steps is the number of optimiser steps.
	Steps int `json:"steps,omitzero"`
	// Batch is the number of readings in a step.
	Batch int `json:"batch,omitzero"`
	// Rate is the peak learning rate.
	Rate float64 `json:"rate,omitzero"`
	// Patience is how many checks of the held-out loss may pass without improvement.
	Patience int `json:"patience,omitzero"`
	// Head is "subspace", "full" or "whitened", which is the full head in the prior's Cholesky coordinates.
	Head string `json:"head,omitzero"`
	// Scaling is "robust", or [0, 1] over the pool ("unit") or over the readings that are given ("readings").
	Scaling string `json:"scaling,omitzero"`
	// Init is "default" or "paper".
	Init string `json:"init,omitzero"`
	// DecoderHidden is Hidden for a decoder network.
	DecoderHidden []int `json:"decoder_hidden,omitzero"`
	// DecoderSteps is Steps for a decoder network that is trained first.
	DecoderSteps int `json:"decoder_steps,omitzero"`
	// Reuse is the number of steps that one linearisation of a sample may serve.
	Reuse int `json:"reuse,omitzero"`
	// Components is the number of Gaussians in the posterior's mixture.
	Components int `json:"components,omitzero"`
	// Budget is the most evaluations in all of training. A model with derivatives spends them on Jacobians, to which a
	// decoder is fitted; a built-in model's Jacobian counts as one.
	Budget int `json:"budget,omitzero"`
}

const (
	maxLayers = 64
	maxWidth  = 16384
)

// setting ties a key of [train] to its field, so that reading and validating share one list.
type setting struct {
	key     string
	field   any
	choices []string // of a string; nil for a path
	limit   float64  // of a number; whole numbers may reach it
}

func (t *Train) settings() []setting {
	return []setting{
		{key: "loss", field: &t.Loss, choices: []string{"euq", "uqvae", "moments"}},
		{key: "expectation", field: &t.Expectation, choices: []string{"linearised", "sobol", "exact"}},
		{key: "decoder", field: &t.Decoder, choices: []string{"exact", "network"}},
		{key: "alpha", field: &t.Alpha, limit: 1},
		{key: "points", field: &t.Points, limit: 1 << 20},
		{key: "simulations", field: &t.Simulations, limit: 1e8},
		{key: "pool", field: &t.Pool},
		{key: "readings", field: &t.Readings},
		{key: "hidden", field: &t.Hidden},
		{key: "activation", field: &t.Activation, choices: []string{"silu", "relu", "tanh"}},
		{key: "residual", field: &t.Residual},
		{key: "rank", field: &t.Rank, limit: 4096},
		{key: "steps", field: &t.Steps, limit: 1e9},
		{key: "batch", field: &t.Batch, limit: 1 << 16},
		{key: "rate", field: &t.Rate, limit: math.Inf(1)},
		{key: "patience", field: &t.Patience, limit: 1e9},
		{key: "head", field: &t.Head, choices: []string{"subspace", "full", "whitened"}},
		{key: "scaling", field: &t.Scaling, choices: []string{"robust", "unit", "readings"}},
		{key: "init", field: &t.Init, choices: []string{"default", "paper"}},
		{key: "decoder_hidden", field: &t.DecoderHidden},
		{key: "decoder_steps", field: &t.DecoderSteps, limit: 1e9},
		{key: "reuse", field: &t.Reuse, limit: 1e6},
		{key: "components", field: &t.Components, limit: 64},
		{key: "budget", field: &t.Budget, limit: 1e8},
	}
}

// Validate checks each setting on its own. Whether they suit each other and the model is for training to say.
func (t Train) Validate() error {
	for _, s := range t.settings() {
		if err := s.check(); err != nil {
			return fault.Inputf("train.%s: %w", s.key, err)
		}
	}
	return nil
}

func (s setting) check() error {
	switch field := s.field.(type) {
	case *string:
		if *field != "" && s.choices != nil && !slices.Contains(s.choices, *field) {
			return fmt.Errorf("unknown value %q; %s", *field, suggest.Hint(*field, s.choices))
		}
	case *int:
		if *field < 0 || float64(*field) > s.limit {
			return fmt.Errorf("must be from 1 to %.0f, not %d", s.limit, *field)
		}
	case *float64:
		if !(*field >= 0 && *field < s.limit) {
			return fmt.Errorf("must be above 0 and below %g, not %g", s.limit, *field)
		}
	case *[]int:
		if len(*field) > maxLayers {
			return fmt.Errorf("has %d layers; the limit is %d", len(*field), maxLayers)
		}
		for _, width := range *field {
			if width < 1 || width > maxWidth {
				return fmt.Errorf("a width must be from 1 to %d, not %d", maxWidth, width)
			}
		}
	}
	return nil
}

func readTrain(section entry) (t Train) {
	var known []string
	for _, s := range t.settings() {
		known = append(known, s.key)
	}
	section.allow(known...)
	for _, s := range t.settings() {
		if e := section.get(s.key); e.present() {
			s.read(e)
			e.check(s.check())
		}
	}
	return t
}

// read refuses a zero, which the field could not tell from a key left out.
func (s setting) read(e entry) {
	switch field := s.field.(type) {
	case *string:
		if s.choices == nil {
			*field = e.path()
		} else {
			*field = e.choice(s.choices...)
		}
	case *int:
		*field = e.count(1, int(s.limit))
	case *float64:
		*field = e.positive()
	case **bool:
		*field = new(as[bool](e, "true or false"))
	case *[]int:
		*field = []int{}
		for _, width := range e.items() {
			*field = append(*field, width.count(1, maxWidth))
		}
	}
}
