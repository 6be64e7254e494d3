package problem

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxFileSize bounds a problem file. Larger arrays belong in files of their own.
const maxFileSize = 32 << 20

// document is a parsed problem file. It keeps the first error that reading its entries meets, so that the code for
// each section reads as a list of keys.
type document struct {
	path      string
	text      []byte
	root      map[string]any
	overrides map[string]string // dotted key -> the value as typed
	made      []string          // the dotted keys of tables that only an override made
	files     []string
	notes     []string
	err       error
}

func parseDocument(path string) (*document, error) {
	text, err := readText(path)
	if err != nil {
		return nil, fault.Inputf("cannot read the problem file: %w", err)
	}
	doc := &document{path: path, text: text, overrides: map[string]string{}, files: []string{path}}
	if err := toml.Unmarshal(text, &doc.root); err != nil {
		return nil, doc.syntaxError(err)
	}
	if doc.root == nil {
		doc.root = map[string]any{}
	}
	return doc, nil
}

// readText returns a file as UTF-8 without its byte-order mark.
func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	decoded := transform.NewReader(file, unicode.BOMOverride(transform.Nop))
	text, err := io.ReadAll(io.LimitReader(decoded, maxFileSize+1))
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MB; put large arrays in CSV or .npy files", path, maxFileSize>>20)
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, fmt.Errorf("%s is not a TOML text file", path)
	}
	return text, err
}

func (doc *document) syntaxError(err error) error {
	place, cause := doc.path, strings.TrimPrefix(err.Error(), "toml: ")
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		place = fmt.Sprintf("%s:%d", doc.path, line)
		if lines := bytes.Split(doc.text, []byte("\n")); line >= 1 && line <= len(lines) {
			cause += fmt.Sprintf(", in %.80q", bytes.TrimSpace(lines[line-1]))
		}
	}
	return fault.Inputf("%s: not valid TOML: %s", place, cause)
}

// line returns the line that sets the dotted key, or failing that the nearest table round it, or 0.
func (doc *document) line(key string) int {
	var parser unstable.Parser
	parser.Reset(doc.text)
	var table, best string
	var at unstable.Range
	elements := map[string]int{}
	for parser.NextExpression() {
		node := parser.Expression()
		name, where := dotted(node.Key())
		switch node.Kind {
		case unstable.Table:
			table = name
		case unstable.ArrayTable:
			elements[name]++
			name = fmt.Sprintf("%s[%d]", name, elements[name])
			table = name
		default:
			name = join(table, name)
		}
		if within(key, name) && len(name) > len(best) {
			best, at = name, where
		}
	}
	if best == "" {
		return 0
	}
	return parser.Shape(at).Start.Line
}

func dotted(parts unstable.Iterator) (name string, where unstable.Range) {
	for parts.Next() {
		name, where = join(name, string(parts.Node().Data)), parts.Node().Raw
	}
	return name, where
}

func join(table, name string) string {
	if table == "" {
		return name
	}
	return table + "." + name
}

// within reports whether the dotted key is outer or lies inside it.
func within(key, outer string) bool {
	rest, ok := strings.CutPrefix(key, outer)
	return ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
}
