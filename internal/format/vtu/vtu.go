// Package vtu writes fields on triangles or tetrahedra as a VTK unstructured grid (.vtu), which ParaView opens.
package vtu

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"io"
	"slices"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"
)

// cellTypes gives VTK's codes for a triangle and a tetrahedron, by their numbers of nodes.
var cellTypes = map[int]uint8{3: 5, 4: 10}

// Field has one value a node, or a cell; NaN is shown as missing. The name is any text.
type Field struct {
	Name   string
	Values []float64
	ByCell bool
}

// Write is WriteGrid for a plane mesh, at z = 0.
func Write(w io.Writer, nodes [][2]float64, triangles [][3]int, fields []Field) error {
	points, cells := make([][3]float64, len(nodes)), make([][]int, len(triangles))
	for i, p := range nodes {
		points[i] = [3]float64{p[0], p[1]}
	}
	for i := range cells {
		cells[i] = triangles[i][:]
	}
	return WriteGrid(w, points, cells, fields)
}

// WriteGrid writes a mesh with its fields. Arrays are binary, so that values are exact and NaN survives. Readers keep
// one array a name, so a repeated name gets a suffix such as " (2)".
func WriteGrid(w io.Writer, nodes [][3]float64, cells [][]int, fields []Field) error {
	if err := check(nodes, cells, fields); err != nil {
		return err
	}
	out := bufio.NewWriter(w) // it keeps the first error for Flush
	fmt.Fprintf(out, `<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
`, len(nodes), len(cells))
	writeMesh(out, nodes, cells)
	writeFields(out, "PointData", slices.DeleteFunc(slices.Clone(fields), func(f Field) bool { return f.ByCell }))
	writeFields(out, "CellData", slices.DeleteFunc(slices.Clone(fields), func(f Field) bool { return !f.ByCell }))
	fmt.Fprint(out, "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
	return out.Flush()
}

// WriteSeries writes a collection (.pvd), which ParaView plays: a file for each time, named from the collection's folder.
func WriteSeries(w io.Writer, times []float64, files []string) error {
	if len(times) != len(files) {
		return fmt.Errorf("vtu: there are %d times for %d files", len(times), len(files))
	}
	out := bufio.NewWriter(w)
	fmt.Fprint(out, xml.Header, "<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n")
	for i, file := range files {
		fmt.Fprintf(out, "<DataSet timestep=\"%v\" part=\"0\" file=\"%s\"/>\n", times[i], escape(file))
	}
	fmt.Fprint(out, "</Collection>\n</VTKFile>\n")
	return out.Flush()
}

func check(nodes [][3]float64, cells [][]int, fields []Field) error {
	for i, c := range cells {
		if cellTypes[len(c)] == 0 || slices.Min(c) < 0 || slices.Max(c) >= len(nodes) {
			return fmt.Errorf("vtu: cell %d has corners %v, and there are %d nodes", i, c, len(nodes))
		}
	}
	for _, f := range fields {
		if f.ByCell && len(f.Values) != len(cells) || !f.ByCell && len(f.Values) != len(nodes) {
			return fmt.Errorf("vtu: field %q has %d values for %d nodes and %d cells",
				f.Name, len(f.Values), len(nodes), len(cells))
		}
	}
	return nil
}

func writeMesh(out io.Writer, nodes [][3]float64, cells [][]int) {
	var points []float64
	for _, p := range nodes {
		points = append(points, p[:]...)
	}
	var corners, ends []int64
	var types []uint8
	for _, c := range cells {
		first := len(corners)
		for _, n := range c {
			corners = append(corners, int64(n))
		}
		if len(c) == 4 && volume(nodes, c) < 0 { // ParaView's integrals take a tetrahedron's sign
			corners[first], corners[first+1] = corners[first+1], corners[first]
		}
		ends, types = append(ends, int64(len(corners))), append(types, cellTypes[len(c)])
	}
	fmt.Fprintln(out, "<Points>")
	writeArray(out, `type="Float64" Name="Points" NumberOfComponents="3"`, points)
	fmt.Fprintln(out, "</Points>\n<Cells>")
	writeArray(out, `type="Int64" Name="connectivity"`, corners)
	writeArray(out, `type="Int64" Name="offsets"`, ends)
	writeArray(out, `type="UInt8" Name="types"`, types)
	fmt.Fprintln(out, "</Cells>")
}

func volume(nodes [][3]float64, c []int) float64 {
	edge := func(k int) r3.Vec {
		a, b := nodes[c[0]], nodes[c[k]]
		return r3.Vec{X: b[0] - a[0], Y: b[1] - a[1], Z: b[2] - a[2]}
	}
	return r3.Dot(r3.Cross(edge(1), edge(2)), edge(3)) / 6
}

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder does not fail
	return escaped.String()
}

func writeFields(out io.Writer, section string, fields []Field) {
	if len(fields) == 0 {
		return
	}
	names := attributeNames(fields)
	fmt.Fprintf(out, "<%s Scalars=\"%s\">\n", section, names[0])
	for i, f := range fields {
		writeArray(out, `type="Float64" Name="`+names[i]+`"`, f.Values)
	}
	fmt.Fprintf(out, "</%s>\n", section)
}

// attributeNames returns the fields' names, escaped for XML, none empty and no two alike.
func attributeNames(fields []Field) []string {
	names := make([]string, len(fields))
	uses := map[string]int{}
	for i, f := range fields {
		base := escape(f.Name)
		if strings.TrimSpace(base) == "" {
			base = "field"
		}
		names[i] = base
		for uses[names[i]] > 0 {
			uses[base]++
			names[i] = fmt.Sprintf("%s (%d)", base, uses[base])
		}
		uses[names[i]]++
	}
	return names
}

// writeArray writes the length in bytes and then the values, together in base 64.
func writeArray[T float64 | int64 | uint8](out io.Writer, attributes string, values []T) {
	data := binary.LittleEndian.AppendUint64(nil, uint64(binary.Size(values)))
	data, _ = binary.Append(data, binary.LittleEndian, values) // it fails only for types of no fixed size
	text := base64.StdEncoding.EncodeToString(data)
	fmt.Fprintf(out, "<DataArray %s format=\"binary\">%s</DataArray>\n", attributes, text)
}
