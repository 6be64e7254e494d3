package gmsh

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// maxWord bounds a number, a name or a section's title, in bytes.
const maxWord = 4096

// scanner reads numbers as text or as raw bytes. The first error sticks, and all later reads give zero.
type scanner struct {
	in        *bufio.Reader
	raw       bool
	order     binary.ByteOrder // nil in a text file
	sizeBytes int              // of a count or a tag in version 4
	buffer    []byte

	section  string
	line     int // where the next byte is
	wordLine int // where the last word started
	err      error
	errPlace string
}

func (s *scanner) failf(format string, args ...any) {
	if s.err != nil {
		return
	}
	s.err = fmt.Errorf(format, args...)
	if s.order != nil {
		s.errPlace = ", section " + quote("$"+s.section)
	} else if s.wordLine > 0 {
		s.errPlace = fmt.Sprintf(", line %d", s.wordLine)
	}
}

func (s *scanner) failRead(err error) {
	if errors.Is(err, io.EOF) {
		s.failf("the file is cut off inside %s", quote("$"+s.section))
	} else {
		s.failf("%w", err)
	}
}

// upTo counts to n, or to the first error.
func (s *scanner) upTo(n int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := 0; i < n && s.err == nil; i++ {
			if !yield(i) {
				return
			}
		}
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// skipSpace reports whether anything follows.
func (s *scanner) skipSpace() bool {
	for s.err == nil {
		c, err := s.in.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			return false
		case err != nil:
			s.failRead(err)
		case !isSpace(c):
			s.wordLine = s.line
			return s.in.UnreadByte() == nil
		case c == '\n':
			s.line++
		}
	}
	return false
}

// until reads up to a byte that stops it, which it leaves, or to the end of the file.
func (s *scanner) until(stop func(byte) bool) []byte {
	s.buffer = s.buffer[:0]
	for s.err == nil && len(s.buffer) < maxWord {
		c, err := s.in.ReadByte()
		if err != nil || stop(c) && s.in.UnreadByte() == nil {
			break
		}
		s.buffer = append(s.buffer, c)
	}
	return s.buffer
}

func (s *scanner) word() string {
	if !s.skipSpace() {
		s.failRead(io.EOF)
	}
	return string(s.until(isSpace))
}

// restOfLine reads through the line end, and returns the text without outer spaces.
func (s *scanner) restOfLine() string {
	text := s.until(func(c byte) bool { return c == '\n' })
	if len(text) < maxWord {
		_, _ = s.in.Discard(1) // at the end of the file there is none
		s.line++
	}
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // it maps every byte
	}
	return strings.TrimSpace(string(text))
}

// skipTo passes over text or binary data, through the line that ends a section.
func (s *scanner) skipTo(end string) {
	for s.err == nil {
		line, err := s.in.ReadSlice('\n')
		if err == nil {
			s.line++
		}
		if bytes.HasSuffix(bytes.TrimSpace(line), []byte(end)) {
			return
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			s.failRead(err)
		}
	}
}

// bytes returns the next n bytes, up to 8, which are valid until the next read.
func (s *scanner) bytes(n int) []byte {
	b, err := s.in.Peek(n)
	if err != nil {
		s.failRead(err)
		return make([]byte, n)
	}
	_, _ = s.in.Discard(n) // they are in the buffer
	return b
}

// int reads what the format calls an int.
func (s *scanner) int() int {
	if s.err != nil {
		return 0
	}
	if s.raw {
		return int(int32(s.order.Uint32(s.bytes(4))))
	}
	word := s.word()
	n, err := strconv.Atoi(word)
	if err != nil {
		s.failNumber("a whole number", word)
		return 0
	}
	return n
}

// size reads what the format calls a size_t.
func (s *scanner) size() int {
	if s.err == nil && s.raw && s.sizeBytes == 8 {
		return int(s.order.Uint64(s.bytes(8)))
	}
	return s.int()
}

func (s *scanner) float() float64 {
	if s.err != nil {
		return 0
	}
	if s.raw {
		return math.Float64frombits(s.order.Uint64(s.bytes(8)))
	}
	word := s.word()
	v, err := strconv.ParseFloat(word, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) { // an empty bounding box is written as just out of range
		s.failNumber("a number", word)
	}
	return v
}

func (s *scanner) failNumber(kind, word string) {
	if strings.HasPrefix(word, "$End") {
		s.failf("%s comes too early; the section's counts do not match its content", quote(word))
	}
	s.failf("expected %s, found %s", kind, quote(word))
}

// count reads a size_t that counts something.
func (s *scanner) count(what string, limit int) int { return s.within(s.size(), what, limit) }

func (s *scanner) within(n int, what string, limit int) int {
	if n < 0 || n > limit {
		s.failf("the file claims %d %s, where the limit is %d", n, what, limit)
		return 0
	}
	return n
}

func quote(s string) string {
	const most = 30
	if len(s) > most {
		s = s[:most] + "..."
	}
	return strconv.Quote(s)
}
