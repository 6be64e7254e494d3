package main

import (
	"bytes"
	"os"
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
			row("%d | %.2f s | %.0f MB | ", rows, median(seconds), median(megabytes))
		} else {
			row("%d | %.2f s | %.0f MB | %.1f", rows, median(seconds), median(megabytes), median(seconds)/previous)
		}
		previous = median(seconds)
	}
	return os.RemoveAll(b.path("out"))
}
