package app

import (
	"context"
	"strings"

	"github.com/euqvae/euqvae/infer"
)

// flags turns the library's plain words for its options into the flags that set them.
var flags = strings.NewReplacer(
	"the auto option", "--auto", "The auto option", "--auto", "the refine option", "--refine",
	"the limit on evaluations left", "--max-evaluations left")

// Spell returns a message of the library with its options named as flags.
func Spell(message string) string {
	if message == "" { // as most rows' reasons are
		return ""
	}
	spelt := flags.Replace(message)
	if spelt[0] == '-' && message[0] != '-' {
		return "the flag " + spelt // a spreadsheet would take a leading dash for a formula
	}
	return spelt
}

// spelling is an engine whose reasons name flags.
type spelling struct{ *infer.Engine }

func (e spelling) Answer(ctx context.Context, dst *infer.Answer, row int, y []float64) error {
	err := e.Engine.Answer(ctx, dst, row, y)
	dst.Reason = Spell(dst.Reason)
	return err
}

func (e spelling) Combine(ctx context.Context, dst *infer.Answer, rows []float64) error {
	err := e.Engine.Combine(ctx, dst, rows)
	dst.Reason = Spell(dst.Reason)
	return err
}
