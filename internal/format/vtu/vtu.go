// Package vtu writes fields on a triangle mesh as a VTK unstructured grid (.vtu), which ParaView opens.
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
)

// vtkTriangle is VTK's code for a 3-node triangle.
const vtkTriangle = 5

// Field has one value a node; NaN is shown as missing. The name is any text.
type Field struct {
	Name   string
	Values []float64
}

// Write writes the mesh, at z = 0, with its fields. Arrays are binary, so that values are exact and NaN survives.
// Readers keep one array a name, so a repeated name gets a suffix such as " (2)".
func Write(w io.Writer, nodes [][2]float64, triangles [][3]int, fields []Field) error {
	if err := check(nodes, triangles, fields); err != nil {
		return err
	}
	out := bufio.NewWriter(w) // it keeps the first error for Flush
	fmt.Fprintf(out, `<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
`, len(nodes), len(triangles))
	writeMesh(out, nodes, triangles)
	writeFields(out, fields)
	fmt.Fprint(out, "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
	return out.Flush()
}

func check(nodes [][2]float64, triangles [][3]int, fields []Field) error {
	for i, t := range triangles {
		if slices.Min(t[:]) < 0 || slices.Max(t[:]) >= len(nodes) {
			return fmt.Errorf("vtu: triangle %d has corners %v, but there are %d nodes", i, t, len(nodes))
		}
	}
	for _, f := range fields {
		if len(f.Values) != len(nodes) {
			return fmt.Errorf("vtu: field %q has %d values for %d nodes", f.Name, len(f.Values), len(nodes))
		}
	}
	return nil
}

func writeMesh(out io.Writer, nodes [][2]float64, triangles [][3]int) {
	var points []float64
	for _, p := range nodes {
		points = append(points, p[0], p[1], 0)
	}
	var corners, ends []int64
	for _, t := range triangles {
		corners = append(corners, int64(t[0]), int64(t[1]), int64(t[2]))
		ends = append(ends, int64(len(corners)))
	}
	fmt.Fprintln(out, "<Points>")
	writeArray(out, `type="Float64" Name="Points" NumberOfComponents="3"`, points)
	fmt.Fprintln(out, "</Points>\n<Cells>")
	writeArray(out, `type="Int64" Name="connectivity"`, corners)
	writeArray(out, `type="Int64" Name="offsets"`, ends)
	writeArray(out, `type="UInt8" Name="types"`, slices.Repeat([]uint8{vtkTriangle}, len(triangles)))
	fmt.Fprintln(out, "</Cells>")
}

func writeFields(out io.Writer, fields []Field) {
	if len(fields) == 0 {
		return
	}
	names := attributeNames(fields)
	fmt.Fprintf(out, "<PointData Scalars=\"%s\">\n", names[0])
	for i, f := range fields {
		writeArray(out, `type="Float64" Name="`+names[i]+`"`, f.Values)
	}
	fmt.Fprintln(out, "</PointData>")
}

// attributeNames returns the fields' names, escaped for XML, none empty and no two alike.
func attributeNames(fields []Field) []string {
	names := make([]string, len(fields))
	uses := map[string]int{}
	for i, f := range fields {
		var escaped strings.Builder
		_ = xml.EscapeText(&escaped, []byte(f.Name)) // a Builder does not fail
		base := escaped.String()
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
