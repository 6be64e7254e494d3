package problem

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/gonum/mat"

	"github.com/euqvae/euqvae/internal/format/table"
)

// axis is what a vector runs over: the parameters or the sensors.
type axis struct {
	size         int      // 0 while unknown
	names        []string // nil for prefix1, prefix2, ...
	noun, prefix string
}

func (a axis) labels() []string {
	if a.names != nil {
		return a.names
	}
	labels := make([]string, a.size)
	for i := range labels {
		labels[i] = a.prefix + strconv.Itoa(i+1)
	}
	return labels
}

// order returns where each of the axis's names is in header, or nil unless header is those names in some order.
func (a axis) order(header []string) []int {
	if len(header) != a.size || a.size == 0 {
		return nil
	}
	at := make(map[string]int, len(header))
	for i, name := range header {
		at[strings.ToLower(name)] = i
	}
	order := make([]int, a.size)
	for i, name := range a.labels() {
		found, ok := at[strings.ToLower(name)]
		if !ok {
			return nil
		}
		order[i] = found
	}
	return order
}

// orderOf is axis.order for the labels of the entry's file. Going by position would give one name's value to another
// if only some labels are names and those have moved, so that is a fault.
func (e entry) orderOf(labels []string, over axis) []int {
	order := over.order(labels)
	if order == nil && len(labels) == over.size && shuffled(over.names, labels) {
		e.fail("has the labels %.200s, but the %s are %.200s",
			strings.Join(labels, ", "), over.noun, strings.Join(over.names, ", "))
	}
	return order
}

// orderOfRows is orderOf for the labels of a table's rows.
func (e entry) orderOfRows(t *table.Table, over axis) []int {
	if t.Label == "" && table.CountsRows(t.IDs) { // row numbers name nothing, even if the names are numbers
		return nil
	}
	return e.orderOf(t.IDs, over)
}

// reorder returns the rows of values with their columns in the given order. A nil order keeps them.
func reorder(values []float64, order []int) []float64 {
	if order == nil {
		return values
	}
	sorted := make([]float64, 0, len(values))
	for row := range slices.Chunk(values, len(order)) {
		for _, j := range order {
			sorted = append(sorted, row[j])
		}
	}
	return sorted
}

// reorderRows returns the rows of values in the given order. A nil order keeps them.
func reorderRows(values []float64, order []int) []float64 {
	if order == nil {
		return values
	}
	width, sorted := len(values)/len(order), make([]float64, 0, len(values))
	for _, i := range order {
		sorted = append(sorted, values[i*width:][:width]...)
	}
	return sorted
}

// repeated turns a single value into n, and leaves longer vectors as they are.
func repeated(values []float64, n int) []float64 {
	if len(values) == 1 && n > 1 {
		return slices.Repeat(values, n)
	}
	return values
}

func (e entry) note(format string, args ...any) {
	e.doc.notes = append(e.doc.notes, e.key+": "+fmt.Sprintf(format, args...))
}

// items is list, with a lone value taken as a list of one.
func (e entry) items() []entry {
	if _, isList := e.value.([]any); isList || !e.present() {
		return e.list()
	}
	return []entry{e}
}

// readTable reads the file that the entry names. After a fault it returns an empty table.
func (e entry) readTable(columns table.Columns) *table.Table {
	path := e.file()
	if e.doc.err != nil {
		return new(table.Table)
	}
	t, err := table.ReadAll(path, columns)
	if !e.check(err) {
		return new(table.Table)
	}
	for _, note := range t.Notes {
		e.note("%s", note)
	}
	return t
}

// matrix reads a number, a list (one row), a list of rows, or a file. It is empty if the entry is absent or faulty.
func (e entry) matrix() *table.Table {
	switch e.value.(type) {
	case nil:
		return new(table.Table)
	case string:
		return e.readTable(table.Columns{})
	case int64, float64, []any:
	default:
		e.fail("must be a number, a list or a file name, not %s", describe(e.value))
	}
	rows := []entry{e}
	if e.nested() {
		rows = e.list()
	}
	t := &table.Table{Rows: len(rows), Cols: len(rows[0].items())}
	for _, row := range rows {
		items := row.items()
		if len(items) == 0 {
			row.fail("is an empty list")
		} else if len(items) != t.Cols {
			row.fail("has %d numbers, but the first row has %d", len(items), t.Cols)
		}
		for _, item := range items {
			t.Values = append(t.Values, item.number())
		}
	}
	if e.doc.err != nil {
		return new(table.Table)
	}
	return t
}

// column is matrix, but takes a flat list, or a file of one row, as a column.
func (e entry) column() *table.Table {
	t := e.matrix()
	if t.Rows == 1 && !e.nested() {
		t.Rows, t.Cols, t.IDs, t.Names = t.Cols, 1, nil, nil
	}
	return t
}

// nested reports whether the entry is a list of lists.
func (e entry) nested() bool {
	items, _ := e.value.([]any)
	if len(items) == 0 {
		return false
	}
	_, nested := items[0].([]any)
	return nested
}

// vector reads a values entry. The result has one value for each item of the axis, or one for all. A file that labels
// its values with the axis's names may have them in any order.
func (e entry) vector(over axis) []float64 {
	t := e.matrix()
	_, isList := e.value.([]any)
	switch n := len(t.Values); {
	case t.Rows > 1 && t.Cols > 1:
		e.fail("must be one row or one column, not %d×%d numbers", t.Rows, t.Cols)
	case over.size > 0 && n != over.size && (n > 1 || n == 1 && isList):
		e.fail("has %d values, but there are %d %s", n, over.size, over.noun)
	case t.Rows <= 1:
		return reorder(t.Values, e.orderOf(t.Names, over))
	default:
		return reorder(t.Values, e.orderOfRows(t, over))
	}
	return nil
}

// positives is vector for values that must be above zero.
func (e entry) positives(over axis) []float64 {
	values := e.vector(over)
	i := slices.IndexFunc(values, func(v float64) bool { return v <= 0 })
	if i >= 0 && len(values) == 1 {
		e.fail("must be positive, not %g", values[i])
	} else if i >= 0 {
		e.fail("must be positive, but value %d is %g", i+1, values[i])
	}
	return values
}

// covariance reads a square matrix, and returns it with its order.
func (e entry) covariance(over axis) (values []float64, n int) {
	t := e.matrix()
	if t.Rows != t.Cols {
		e.fail("must be a square matrix, not %d×%d; for independent values, give sd", t.Rows, t.Cols)
		return nil, 0
	}
	if over.size > 0 && t.Rows != over.size {
		e.fail("is %d×%d, but there are %d %s", t.Rows, t.Cols, over.size, over.noun)
		return nil, 0
	}
	order := e.orderOf(t.Names, over)
	rows := e.orderOfRows(t, over)
	if rows == nil { // the matrix is symmetric, so the labels of one side serve for both
		rows = order
	} else if order == nil {
		order = rows
	}
	return reorderRows(reorder(t.Values, order), rows), t.Rows
}

// names reads a list of column names.
func (e entry) names() (names []string) {
	for _, item := range e.items() {
		names = append(names, strings.TrimSpace(item.text()))
	}
	if e.present() && names == nil {
		e.fail("is an empty list")
	}
	e.check(checkNames(names))
	return names
}

// checkNames refuses names that could not head columns, which are matched in any letter case.
func checkNames(names []string) error {
	seen := make(map[string]bool, len(names))
	for i, name := range names {
		switch lower := strings.ToLower(name); {
		case name == "":
			return fmt.Errorf("name %d is empty", i+1)
		case strings.ContainsFunc(name, unicode.IsControl):
			return fmt.Errorf("the name %q has a control character", name)
		case lower == "id":
			return fmt.Errorf("the name %q is kept for the column that labels rows", name)
		case seen[lower]:
			return fmt.Errorf("duplicate name %q (letter case does not tell names apart)", name)
		default:
			seen[lower] = true
		}
	}
	return nil
}

// symmetric checks an n×n covariance for symmetry, up to what printing six digits would lose.
func symmetric(values []float64, n int) (*mat.SymDense, error) {
	const sixDigits = 1e-5
	values = slices.Clone(values)
	for i := range n {
		for j := range i {
			upper, lower := values[j*n+i], values[i*n+j]
			if math.Abs(upper-lower) > sixDigits*math.Sqrt(math.Abs(values[i*n+i]))*math.Sqrt(math.Abs(values[j*n+j])) {
				return nil, fmt.Errorf("the covariance is not symmetric: row %d, column %d is %g, but its mirror is %g",
					i+1, j+1, lower, upper)
			}
			values[j*n+i] += (lower - upper) / 2
		}
	}
	return mat.NewSymDense(n, values), nil
}

func sdOrCov(sd, cov []float64, n int) bool {
	return cov == nil && len(sd) == n || sd == nil && len(cov) == n*n
}
