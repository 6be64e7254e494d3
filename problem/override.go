package problem

import (
	"encoding/csv"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// override applies one "section.key=value". An empty value removes the key.
func (doc *document) override(assignment string) error {
	key, typed, found := strings.Cut(assignment, "=")
	path := splitKey(key)
	if !found || len(path) < 2 {
		return fault.Inputf("--set %s: expected section.key=value, such as train.steps=2000", assignment)
	}
	table := doc.root
	for i, name := range path[:len(path)-1] {
		inner, ok := table[name].(map[string]any)
		if _, isList := table[name].([]any); isList {
			return fault.Inputf("--set %s: %s is a list, which can only be set whole", assignment, name)
		}
		if !ok {
			inner = map[string]any{}
			table[name], doc.made = inner, append(doc.made, strings.Join(path[:i+1], "."))
		}
		table = inner
	}
	name, typed := path[len(path)-1], strings.TrimSpace(typed)
	doc.overrides[strings.Join(path, ".")] = typed
	switch {
	case typed != "":
		table[name] = looseValue(typed)
	case table[name] != nil:
		delete(table, name)
	default:
		table[name] = nil // absent, yet still checked for a mistyped name
	}
	return nil
}

// splitKey cuts a dotted key at the dots that are not in double quotes. It returns nil if a part is empty.
func splitKey(key string) []string {
	reader := csv.NewReader(strings.NewReader(strings.TrimSpace(key)))
	reader.Comma, reader.TrimLeadingSpace = '.', true
	path, err := reader.Read()
	for i := range path {
		path[i] = strings.TrimSpace(path[i])
	}
	if err != nil || slices.Contains(path, "") {
		return nil
	}
	return path
}

// looseValue reads a TOML value, or what is left of one once a shell has eaten the quotes.
func looseValue(typed string) any {
	for _, candidate := range []string{typed, "[" + typed + "]"} {
		var parsed map[string]any
		if toml.Unmarshal([]byte("value = "+candidate), &parsed) == nil && len(parsed) == 1 {
			return parsed["value"]
		}
	}
	if number, err := strconv.ParseFloat(typed, 64); err == nil && finite.Is(number) {
		return number
	}
	if len(typed) < 2 || typed[0] != '[' || typed[len(typed)-1] != ']' {
		return typed
	}
	var list []any
	for item := range strings.SplitSeq(typed[1:len(typed)-1], ",") {
		list = append(list, looseValue(strings.TrimSpace(item)))
	}
	return list
}
