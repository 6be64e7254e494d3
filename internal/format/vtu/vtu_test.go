package vtu

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"io"
	"math"
	"slices"
	"testing"
)

var (
	nodes     = [][2]float64{{5e5, 0.1}, {5e5 + 1, 0}, {5e5, 1}, {5e5 + 1, 1}}
	triangles = [][3]int{{0, 1, 2}, {1, 3, 2}}
)

type dataArray struct {
	Name string `xml:",attr"`
	Text string `xml:",chardata"`
}

func decode[T any](t *testing.T, a dataArray, n int) []T {
	t.Helper()
	data, err := base64.StdEncoding.DecodeString(a.Text)
	values := make([]T, n)
	size := binary.Size(values)
	if err != nil || len(data) != 8+size || binary.LittleEndian.Uint64(data) != uint64(size) {
		t.Fatalf("array %s has %d bytes for %d values: %v", a.Name, len(data), n, err)
	}
	if _, err := binary.Decode(data[8:], binary.LittleEndian, values); err != nil {
		t.Fatal(err)
	}
	return values
}

func TestMeshFieldsAndNamesReadBack(t *testing.T) {
	values := []float64{1. / 3, -1e-300, 4, math.NaN()}
	const odd = `mean <"é" & 'b'>` + "\n"
	var out bytes.Buffer
	fields := []Field{{odd, values}, {"a", values}, {"a (2)", values}, {"a", values}, {"", values}, {"\x01", values}}
	if err := Write(&out, nodes, triangles, fields); err != nil {
		t.Fatal(err)
	}
	var file struct {
		Points dataArray   `xml:"UnstructuredGrid>Piece>Points>DataArray"`
		Cells  []dataArray `xml:"UnstructuredGrid>Piece>Cells>DataArray"`
		Fields []dataArray `xml:"UnstructuredGrid>Piece>PointData>DataArray"`
	}
	if err := xml.Unmarshal(out.Bytes(), &file); err != nil {
		t.Fatal(err)
	}
	if got := decode[float64](t, file.Points, 12); !slices.Equal(got[:6], []float64{5e5, 0.1, 0, 5e5 + 1, 0, 0}) {
		t.Errorf("the points are %v", got)
	}
	if !slices.Equal(decode[int64](t, file.Cells[0], 6), []int64{0, 1, 2, 1, 3, 2}) ||
		!slices.Equal(decode[int64](t, file.Cells[1], 2), []int64{3, 6}) ||
		!slices.Equal(decode[uint8](t, file.Cells[2], 2), []uint8{5, 5}) {
		t.Errorf("the cells are %v", file.Cells)
	}
	for i, name := range []string{odd, "a", "a (2)", "a (3)", "field", "\ufffd"} {
		got := decode[float64](t, file.Fields[i], 4)
		if file.Fields[i].Name != name || !slices.Equal(got[:3], values[:3]) || !math.IsNaN(got[3]) {
			t.Errorf("field %q is %q, %v", name, file.Fields[i].Name, got)
		}
	}
}

func TestMismatchesAndWriteErrorsAreReported(t *testing.T) {
	_, closed := io.Pipe()
	closed.Close()
	for name, err := range map[string]error{
		"short field":  Write(io.Discard, nodes, triangles, []Field{{"a", []float64{1}}}),
		"missing node": Write(io.Discard, nodes[:3], triangles, nil),
		"closed":       Write(closed, nodes, triangles, nil),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
