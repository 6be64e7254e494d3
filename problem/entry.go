package problem

import (
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// entry is the value of one key, which may be absent. Its accessors return zero for an absent or a faulty value, and
// record the fault in the document.
type entry struct {
	doc   *document
	key   string // dotted; list items count from 1, as in prior.parameters[2].name
	value any
}

func (e entry) present() bool { return e.value != nil }

// overridden reports whether the value or a table round it came from an override, or it is a table that only an
// override made.
func (e entry) overridden() bool {
	for key := range e.doc.overrides {
		if within(e.key, key) {
			return true
		}
	}
	return slices.Contains(e.doc.made, e.key)
}

// wrap makes err an input error that says where the entry is.
func (e entry) wrap(err error) error {
	if e.overridden() {
		return fault.Inputf("--set %s: %w", e.key, err)
	}
	place := e.doc.path
	if line := e.doc.line(e.key); line > 0 {
		place = fmt.Sprintf("%s:%d", place, line)
	}
	if e.key != "" {
		place += ": " + e.key
	}
	return fault.Inputf("%s: %w", place, err)
}

// check records err, if it is the first, and reports whether the document is still sound.
func (e entry) check(err error) bool {
	if err != nil && e.doc.err == nil {
		e.doc.err = e.wrap(err)
	}
	return e.doc.err == nil
}

func (e entry) fail(format string, args ...any) { e.check(fmt.Errorf(format, args...)) }

func (e entry) required() entry {
	if !e.present() {
		e.fail("is required, but missing")
	}
	return e
}

// as returns the value if it has type T. Otherwise it records that the entry must be what wanted says.
func as[T any](e entry, wanted string) T {
	value, ok := e.value.(T)
	if !ok && e.present() {
		e.fail("must be %s, not %s", wanted, describe(e.value))
	}
	return value
}

func describe(value any) string {
	switch value := value.(type) {
	case string:
		return fmt.Sprintf("the text %.60q", value)
	case []any:
		return "a list"
	case map[string]any:
		return "a table"
	}
	return fmt.Sprint(value)
}

func (e entry) table() map[string]any { return as[map[string]any](e, "a table") }

func (e entry) isTable() bool {
	_, ok := e.value.(map[string]any)
	return ok
}

func (e entry) get(name string) entry { return entry{e.doc, join(e.key, name), e.table()[name]} }

// keys returns the keys that have values, sorted.
func (e entry) keys() []string {
	table := e.table()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(table)), func(name string) bool { return table[name] == nil })
}

// allow refuses every key but the known ones.
func (e entry) allow(known ...string) {
	for _, name := range slices.Sorted(maps.Keys(e.table())) {
		if !slices.Contains(known, name) {
			e.get(name).fail("unknown key; %s", suggest.Hint(name, known))
		}
	}
}

// oneOf returns the first key of the one group that the table uses, or "". A group with an overridden key displaces
// the others, since an override means "use this instead".
func (e entry) oneOf(groups ...[]string) string {
	for _, uses := range []func(entry) bool{
		func(key entry) bool { return key.present() && key.overridden() },
		entry.present,
	} {
		var chosen, witness string
		for _, group := range groups {
			i := slices.IndexFunc(group, func(name string) bool { return uses(e.get(name)) })
			if i >= 0 && chosen != "" {
				e.get(group[i]).fail("conflicts with %s; give one or the other", join(e.key, witness))
			} else if i >= 0 {
				chosen, witness = group[0], group[i]
			}
		}
		if chosen != "" {
			return chosen
		}
	}
	return ""
}

// either is oneOf for single keys.
func (e entry) either(names ...string) string {
	return e.oneOf(slices.Collect(slices.Chunk(names, 1))...)
}

func (e entry) list() []entry {
	items := as[[]any](e, "a list")
	entries := make([]entry, len(items))
	for i, item := range items {
		entries[i] = entry{e.doc, fmt.Sprintf("%s[%d]", e.key, i+1), item}
	}
	return entries
}

func (e entry) text() string {
	if _, isText := e.value.(string); !isText && e.present() {
		if typed, ok := e.doc.overrides[e.key]; ok {
			return typed // a folder may be called 2024
		}
	}
	return as[string](e, "text in quotes")
}

func (e entry) choice(known ...string) string {
	word := e.text()
	if e.present() && !slices.Contains(known, word) {
		e.fail("unknown value %.60q; %s", word, suggest.Hint(word, known))
	}
	return word
}

func (e entry) number() float64 {
	if whole, ok := e.value.(int64); ok {
		return float64(whole)
	}
	number := as[float64](e, "a number")
	if !finite.Is(number) {
		e.fail("must be finite, not %g", number)
		return 0
	}
	return number
}

func (e entry) positive() float64 {
	number := e.number()
	if e.present() && number <= 0 {
		e.fail("must be positive, not %g", number)
	}
	return number
}

func (e entry) duration() time.Duration {
	const year = 365 * 24 * 3600 // seconds; far below what overflows
	return time.Duration(min(e.positive(), year) * float64(time.Second))
}

func (e entry) count(least, most int) int {
	number := e.number()
	if e.present() && (number != math.Trunc(number) || number < float64(least) || number > float64(most)) {
		e.fail("must be a whole number from %d to %d, not %v", least, most, e.value)
		return 0
	}
	return int(number)
}

// pair reads a list of two numbers, which form describes.
func (e entry) pair(form string) (pair [2]float64) {
	if items, ok := e.required().value.([]any); !ok || len(items) != 2 {
		e.fail("must be two numbers, %s", form)
		return pair
	}
	items := e.list()
	return [2]float64{items[0].number(), items[1].number()}
}

// path returns a file name as a path from the working directory. A name in the problem file is relative to that
// file. One in an override is relative to the working directory, unless only the problem's folder has it.
func (e entry) path() string {
	name := e.text()
	if e.present() && strings.TrimSpace(name) == "" {
		e.fail("is empty; it must name a file")
	}
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	beside := filepath.Join(filepath.Dir(e.doc.path), name)
	if e.overridden() && (exists(name) || !exists(beside)) {
		beside = name
	}
	if beside == "-" {
		return "." + string(filepath.Separator) + beside // standard input is for readings
	}
	return beside
}

// file is path for a file that is about to be read.
func (e entry) file() string {
	path := e.path()
	e.doc.files = append(e.doc.files, path)
	return path
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
