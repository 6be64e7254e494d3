package table

import (
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/euqvae/euqvae/internal/format/tableout"
)

// matcher finds wanted names among the cells of a header.
type matcher struct {
	names  []string
	exact  map[string]int
	folded map[string]int // -1 where names differ only in letter case
}

func newMatcher(names []string) *matcher {
	m := &matcher{names: names, exact: map[string]int{}, folded: map[string]int{}}
	for i, name := range names {
		m.exact[name] = i
		if _, taken := m.folded[fold(name)]; taken {
			i = -1
		}
		m.folded[fold(name)] = i
	}
	return m
}

// fold drops the differences of letter case, spacing and Unicode form.
func fold(name string) string {
	return strings.ToLower(strings.Join(strings.Fields(norm.NFKC.String(name)), " "))
}

// withoutUnit turns "depth (m)" and "depth [m]" into "depth".
func withoutUnit(name string) string {
	if i := strings.IndexAny(name, "(["); i > 0 && strings.ContainsAny(name[len(name)-1:], ")]") {
		return strings.TrimSpace(name[:i])
	}
	return name
}

// How closely a cell matches a name.
const (
	noMatch = iota
	matchWithoutUnit
	matchFolded
	matchExact
)

func (m *matcher) find(cell string) (name, closeness int) {
	if len(m.names) == 0 {
		return 0, noMatch
	}
	cell = tableout.Unguard(cell)
	if i, ok := m.exact[cell]; ok {
		return i, matchExact
	}
	cell = fold(cell)
	if i, ok := m.folded[cell]; ok && i >= 0 {
		return i, matchFolded
	}
	if i, ok := m.folded[withoutUnit(cell)]; ok && i >= 0 {
		return i, matchWithoutUnit
	}
	return 0, noMatch
}

func (m *matcher) has(cell string) bool {
	_, closeness := m.find(cell)
	return closeness != noMatch
}

// count returns how many of the names are among the cells.
func (m *matcher) count(cells []string) int {
	found := map[int]bool{}
	for _, cell := range cells {
		if name, closeness := m.find(cell); closeness != noMatch {
			found[name] = true
		}
	}
	return len(found)
}

// columns returns each name's place in the header. The closest match wins, and two equally close are an error.
func (m *matcher) columns(header []string) ([]int, error) {
	columns, best, rivals := make([]int, len(m.names)), make([]int, len(m.names)), make([]int, len(m.names))
	for c, cell := range header {
		switch name, closeness := m.find(cell); {
		case closeness == noMatch:
		case closeness > best[name]:
			columns[name], best[name], rivals[name] = c, closeness, 0
		case closeness == best[name]:
			rivals[name] = c
		}
	}
	var missing []string
	for i, name := range m.names {
		if best[i] == noMatch {
			missing = append(missing, name)
		} else if rivals[i] > 0 {
			return nil, fmt.Errorf("columns %d and %d are both named %s; rename or remove one",
				columns[i]+1, rivals[i]+1, quote(name))
		}
	}
	if missing == nil {
		return columns, nil
	}
	advice := ""
	if len(missing) == len(m.names) {
		advice = "; rename the columns, or remove the header to take them by position"
	}
	return nil, fmt.Errorf("no column is named %s: expected %s, and the header has %d (%s)%s", quoteList(missing),
		plural(len(m.names), "column"), span(header), quoteList(header[:span(header)]), advice)
}
