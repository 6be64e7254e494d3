package table

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxQuotedLines bounds how much of the file a stray quote can take in before it is reported.
const maxQuotedLines = 1000

// lines cuts text in any usual encoding, with any line ends, into records that are not yet split into cells.
type lines struct {
	reader   *Reader
	scanner  *bufio.Scanner
	number   int
	torn     bool // the last line had zero bytes
	searched int  // bytes of the current line known to hold no line end
}

func newLines(r *Reader, in *bufio.Reader) *lines {
	var text io.Reader = in
	if start, _ := in.Peek(4); wideEncoding(start) != nil {
		text = wideEncoding(start).NewDecoder().Reader(in)
	}
	l := &lines{reader: r, scanner: bufio.NewScanner(text)}
	l.scanner.Buffer(make([]byte, readSize), maxLine)
	l.scanner.Split(l.cut)
	return l
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or by the zero bytes of a first ASCII character.
func wideEncoding(start []byte) encoding.Encoding {
	switch s := string(start); {
	case len(s) < 2:
		return nil
	case s == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case s == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case s[:2] == "\xff\xfe", s[0] != 0 && s[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case s[:2] == "\xfe\xff", s[0] == 0 && s[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// cut is a bufio.SplitFunc for lines that end in LF, CRLF or CR.
func (l *lines) cut(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := len(data)
	for _, c := range []byte{'\n', '\r'} {
		if i := bytes.IndexByte(data[l.searched:end], c); i >= 0 {
			end = l.searched + i
		}
	}
	unsure := end == len(data) || end == len(data)-1 && data[end] == '\r'
	if len(data) == 0 || unsure && !atEOF {
		l.searched = end
		return 0, nil, nil
	}
	l.searched = 0
	if bytes.HasPrefix(data[end:], []byte("\r\n")) {
		return end + 2, data[:end], nil
	}
	return min(end+1, len(data)), data[:end], nil
}

func (l *lines) line() (string, error) {
	l.number++
	if !l.scanner.Scan() {
		switch err := l.scanner.Err(); {
		case err == nil:
			return "", io.EOF
		case errors.Is(err, bufio.ErrTooLong):
			return "", l.errorf(l.number, "the line is longer than the limit of %d MB", maxLine>>20)
		default:
			return "", readError(l.reader.name, err)
		}
	}
	line := l.scanner.Bytes()
	// A power cut leaves zero bytes. What stands before them may be cut off in the middle of a number.
	if l.torn = bytes.IndexByte(line, 0) >= 0; l.torn && l.number == 1 {
		return "", l.errorf(l.number, "there are zero bytes: the file is damaged, or is not CSV, .xlsx or .npy")
	} else if l.torn {
		l.reader.warnAt("line", l.number, "there are zero bytes, as a power cut leaves; what they may have cut short is skipped")
		line = line[bytes.LastIndexByte(line, 0)+1:]
	}
	line = bytes.TrimPrefix(line, []byte("\ufeff")) // on any line, as files get joined
	line = bytes.TrimSuffix(line, []byte("\x1a"))   // the end-of-file mark of DOS
	if !utf8.Valid(line) {
		line, _ = charmap.Windows1252.NewDecoder().Bytes(line) // it maps every byte
	}
	return string(line), nil
}

// next returns the next line, joined with those that a quoted cell runs on to.
func (l *lines) next() (record, error) {
	text, err := l.line()
	if err != nil {
		return record{}, err
	}
	rec := record{line: l.number, text: text, comment: isComment(text), torn: l.torn}
	if rec.comment || rec.torn || !endsInQuote(text) {
		return rec, nil
	}
	parts, size := []string{text}, len(text)
	for len(parts) < maxQuotedLines && size < maxLine {
		if text, err = l.line(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return rec, err
		}
		parts, size = append(parts, text), size+len(text)
		if end := closingQuote(text); end >= 0 && end+1 < len(text) && !isSeparator(text[end+1]) {
			break
		}
		if !endsInQuote(`"` + text) {
			rec.text = strings.Join(parts, "\n")
			return rec, nil
		}
	}
	return rec, l.errorf(rec.line, "a quote (\") opens a cell and is not closed")
}

func (l *lines) errorf(line int, format string, args ...any) error {
	return fault.Inputf("%s, line %d: "+format, append([]any{l.reader.name, line}, args...)...)
}

// endsInQuote reports whether a line stops inside a quoted cell. A quote inside a word, as in 5", opens nothing.
func endsInQuote(s string) bool {
	for {
		i := strings.IndexByte(s, '"')
		if i < 0 {
			return false
		}
		opens := i == 0 || isSeparator(s[i-1])
		if s = s[i+1:]; opens {
			end := closingQuote(s)
			if end < 0 {
				return true
			}
			s = s[end+1:]
		}
	}
}

// closingQuote finds the first quote that is not doubled, or returns -1.
func closingQuote(s string) int {
	for i := 0; i < len(s); i++ {
		if s[i] == '"' {
			if i+1 == len(s) || s[i+1] != '"' {
				return i
			}
			i++
		}
	}
	return -1
}

// isComment reports whether a line starts with a comment mark, and not with a spreadsheet's error value.
func isComment(line string) bool {
	line = strings.TrimLeft(line, " \t")
	if strings.HasPrefix(line, "#") {
		return !startsWithErrorValue(line)
	}
	return strings.HasPrefix(line, "%") || strings.HasPrefix(line, "//") || strings.HasPrefix(line, "```")
}

func uncomment(line string) string { return strings.TrimLeft(line, "#%/ \t") }
