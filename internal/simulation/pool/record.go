package pool

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"

	"github.com/euqvae/euqvae/internal/system/inventory"
)

// format is the version of the files. In format 1, a line is the CRC-32 of a JSON object as eight hexadecimal digits,
// a space, and that object. Each run appends a header, and then its samples as they finish. A line with a wrong
// checksum is skipped, so a torn or damaged one costs only its own sample.
const format = 1

type record struct {
	Run     *header `json:"run,omitempty"`
	Sample  *sample `json:"sample,omitempty"`
	Stopped bool    `json:"stopped,omitempty"` // the simulator seemed broken, so the failures above are void
}

type header struct {
	Format int `json:"format"`
	identity
	Revision string `json:"revision,omitempty"`
	Samples  int    `json:"samples"` // asked for, over all shards
	Shard    int    `json:"shard"`
	Shards   int    `json:"shards"`

	Files inventory.Files `json:"workdir,omitempty"` // the simulator's; the samples above were checked against them
}

type sample struct {
	Index   int        `json:"index"`
	Check   [3]float64 `json:"check"`
	Outputs []float64  `json:"outputs,omitempty"` // nil if it failed
	Failure string     `json:"failure,omitempty"`

	revision string
	void     bool // a failure that is to be tried again
}

func (s *sample) good() bool { return s != nil && s.Outputs != nil }

func appendRecord(buf []byte, r record) ([]byte, error) {
	text, err := json.Marshal(r)
	return fmt.Appendf(buf, "%08x %s\n", crc32.ChecksumIEEE(text), text), err
}

// verified returns the JSON on a line, or nil if the line is damaged.
func verified(line []byte) []byte {
	sum, text, _ := bytes.Cut(bytes.TrimRight(line, "\r\n"), []byte(" "))
	if want, err := strconv.ParseUint(string(sum), 16, 32); err != nil || uint32(want) != crc32.ChecksumIEEE(text) {
		return nil
	}
	return text
}

// shardFile is what one file holds.
type shardFile struct {
	last    *header // nil if there is none
	samples map[int]*sample
	good    int
}

// readShard reads a file, or only as far as its first good sample if that is enough.
func readShard(r io.Reader, enough func(*header) bool) (*shardFile, error) {
	f := &shardFile{samples: map[int]*sample{}}
	reader := bufio.NewReaderSize(r, 1<<16)
	for f.good == 0 || !enough(f.last) {
		line, err := reader.ReadBytes('\n')
		if text := verified(line); len(text) > 0 {
			if err := f.take(text); err != nil {
				return nil, err
			}
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return f, nil
}

func (f *shardFile) take(text []byte) error {
	var r record
	err := json.Unmarshal(text, &r)
	switch h, s := r.Run, r.Sample; {
	case h != nil && h.Format > format:
		return fmt.Errorf("it is in pool format %d, and this version reads format %d: upgrade euq", h.Format, format)
	case err != nil:
		return fmt.Errorf("it is damaged: %w", err)
	case h != nil:
		if h.Samples < 1 || h.Samples > maxSamples || h.Shard < 1 || h.Shard > h.Shards || h.Shards > maxShards ||
			f.last != nil && f.last.identity != h.identity {
			return errors.New("it is damaged: a header is impossible, or differs from the one before")
		}
		f.last = h
	case s != nil:
		if f.last == nil {
			return errors.New("it is damaged: its first line, which says what model it is for, is lost")
		}
		if s.Index < 0 || s.Index >= maxSamples || s.good() && len(s.Outputs) != f.last.Outputs {
			return fmt.Errorf("it is damaged: sample %d does not fit the header", s.Index+1)
		}
		if s.revision = f.last.Revision; !f.samples[s.Index].good() {
			f.samples[s.Index] = s
		}
		if s.good() {
			f.good++
		}
	case r.Stopped:
		for _, s := range f.samples {
			s.void = !s.good()
		}
	}
	return nil
}
