package problem

import (
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/numeric/finite"
)

// missing is noise.missing: what a logger writes for no reading. It says how files are read, and is no part of the law.
type missing struct {
	Codes []float64 `json:"codes,omitzero"`
	Words []string  `json:"words,omitzero"`
}

func (m *missing) read(e entry) {
	for _, item := range e.items() {
		if word, isText := item.value.(string); !isText {
			m.Codes = append(m.Codes, item.number())
		} else if code, isNumber := looseNumber(word); isNumber {
			m.Codes = append(m.Codes, code)
		} else {
			m.Words = append(m.Words, strings.TrimSpace(word))
		}
	}
}

func looseNumber(word string) (float64, bool) {
	switch v := looseValue(word).(type) {
	case int64:
		return float64(v), true
	case float64:
		return v, finite.Is(v)
	}
	return 0, false
}

// MissingWords returns the text that noise.missing lists. Its numbers are the problem's MissingCodes.
func (d *Definition) MissingWords() []string { return slices.Clone(d.missing.Words) }
