package main

import (
	"bytes"
	"os"

	"github.com/euqvae/euqvae/internal/numeric/summary"
)

// stream times infer on the readings of heat17, repeated.
func (b *bench) stream() error {
	c := b.reference("heat17")
	text, err := os.ReadFile(c.file("y.csv"))
	if err != nil {
		return err
	}
	if _, err := b.train(c.file("problem.toml")); err != nil {
		return err
	}
	body := text[bytes.IndexByte(text, '\n')+1:]
	header("Rows of CSV", "`euq infer`", "Peak memory", "Time over the row above")
	previous := 0.0
	for _, rows := range []int{10000, 100000} {
		repeated := append(bytes.Clone(text), bytes.Repeat(body, rows/bytes.Count(body, []byte("\n"))-1)...)
		if err := os.WriteFile(b.path("rows.csv"), repeated, 0o600); err != nil {
			return err
		}
		var seconds, megabytes []float64
		for range b.repeats {
			if err := os.RemoveAll(b.path("out")); err != nil {
				return err
			}
			run, err := b.command("infer", b.path("model"), b.path("rows.csv"), "-o", b.path("out"))
			if err != nil {
				return err
			}
			seconds, megabytes = append(seconds, run.seconds), append(megabytes, run.megabytes)
		}
		if previous == 0 {
			row("%d | %.2f s | %.0f MB | ", rows, summary.Median(seconds), summary.Median(megabytes))
		} else {
			row("%d | %.2f s | %.0f MB | %.1f", rows, summary.Median(seconds), summary.Median(megabytes), summary.Median(seconds)/previous)
		}
		previous = summary.Median(seconds)
	}
	return os.RemoveAll(b.path("out"))
}
