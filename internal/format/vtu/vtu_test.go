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
	var fields []Field
	for _, name := range []string{odd, "a", "a (2)", "a", "", "\x01"} {
		fields = append(fields, Field{Name: name, Values: values})
	}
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

func TestTetrahedraTurnVTKsWayAndTakeCellFields(t *testing.T) {
	var out bytes.Buffer
	points := [][3]float64{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, -1}}
	zones := Field{Name: "k", Values: []float64{2, 3}, ByCell: true}
	if err := WriteGrid(&out, points, [][]int{{0, 1, 2, 3}, {0, 1, 2, 4}}, []Field{zones}); err != nil {
		t.Fatal(err)
	}
	var file struct {
		Cells []dataArray `xml:"UnstructuredGrid>Piece>Cells>DataArray"`
		Field dataArray   `xml:"UnstructuredGrid>Piece>CellData>DataArray"`
	}
	if err := xml.Unmarshal(out.Bytes(), &file); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(decode[int64](t, file.Cells[0], 8), []int64{0, 1, 2, 3, 1, 0, 2, 4}) ||
		!slices.Equal(decode[uint8](t, file.Cells[2], 2), []uint8{10, 10}) ||
		!slices.Equal(decode[float64](t, file.Field, 2), zones.Values) {
		t.Errorf("got %+v", file)
	}
}

func TestSeriesListsEachFileAtItsTime(t *testing.T) {
	var out bytes.Buffer
	if err := WriteSeries(&out, []float64{0.5, 2}, []string{"a.vtu", `<"b">.vtu`}); err != nil {
		t.Fatal(err)
	}
	var file struct {
		Sets []struct {
			Time float64 `xml:"timestep,attr"`
			File string  `xml:"file,attr"`
		} `xml:"Collection>DataSet"`
	}
	err := xml.Unmarshal(out.Bytes(), &file)
	if err != nil || len(file.Sets) != 2 || file.Sets[0].Time != 0.5 || file.Sets[1].File != `<"b">.vtu` {
		t.Errorf("got %+v, %v", file, err)
	}
}

func TestMismatchesAndWriteErrorsAreReported(t *testing.T) {
	_, closed := io.Pipe()
	closed.Close()
	for name, err := range map[string]error{
		"short field":  Write(io.Discard, nodes, triangles, []Field{{Name: "a", Values: []float64{1}}}),
		"missing node": Write(io.Discard, nodes[:3], triangles, nil),
		"closed":       Write(closed, nodes, triangles, nil),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
