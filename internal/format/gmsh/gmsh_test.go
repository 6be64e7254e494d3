package gmsh

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// The square has gaps and disorder in its tags, an unused node, a point element, one triangle of each orientation,
// elements in two groups, an unnamed group and sections to skip.
const squareNames = `$PhysicalNames
3
1 1 "hot side"
2 1 "all"
2 2 "clay"
$EndPhysicalNames
$Comments
$Nodes are below
$EndComments
`

const pointType, lineType, triangleType = 15, 1, 2

const square2 = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + squareNames + `$Nodes
5
40 0 1 2
10 0 0 2
25 9 9 9
20 1 0 2
30 1 1 2
$EndNodes
$Elements
7
1 15 2 5 1 25
2 1 2 1 1 10 20
3 1 2 7 1 10 20
4 1 0 20 25
5 2 2 1 1 10 20 30
6 2 4 1 2 1 3 10 40 30
7 2 2 2 2 10 40 30
$EndElements
`

// square4 writes the square in version 4.1: as text if order is nil, and else with counts of sizeBytes.
func square4(order binary.ByteOrder, sizeBytes int) string {
	type size int
	var out bytes.Buffer
	put := func(values ...any) {
		if order == nil {
			fmt.Fprintln(&out, values...)
			return
		}
		for _, v := range values {
			switch n := v.(type) {
			case int:
				v = int32(n)
			case size:
				v = map[int]any{4: uint32(n), 8: uint64(n)}[sizeBytes]
			}
			if err := binary.Write(&out, order, v); err != nil {
				panic(err)
			}
		}
	}
	if order == nil {
		out.WriteString("$MeshFormat\n4.1 0 8")
	} else {
		fmt.Fprintf(&out, "$MeshFormat\n4.1 1 %d\n", sizeBytes)
		put(1)
	}
	out.WriteString("\n$EndMeshFormat\n" + squareNames + "$Entities\n")
	put(size(1), size(1), size(2), size(0))
	put(1, 9., 9., 9., size(1), 5)
	put(1, 0., 0., 2., 1., 0., 2., size(2), -1, 7, size(1), -1)
	put(1, 0., 0., 2., 1., 1., 2., size(1), 1, size(0))
	put(2, 0., 0., 2., 1., 1., 2., size(2), 1, 2, size(0))
	out.WriteString("\n$EndEntities\n$Nodes\n")
	put(size(2), size(5), size(10), size(40))
	put(0, 1, 0, size(3), size(40), size(10), size(25), 0., 1., 2., 0., 0., 2., 9., 9., 9.)
	put(2, 1, 1, size(2), size(20), size(30), 1., 0., 2., .5, .5, 1., 1., 2., .5, .5)
	out.WriteString("\n$EndNodes\n$Elements\n")
	put(size(4), size(4), size(1), size(4))
	put(0, 1, pointType, size(1), size(1), size(25))
	put(1, 1, lineType, size(1), size(2), size(10), size(20))
	put(2, 1, triangleType, size(1), size(3), size(10), size(20), size(30))
	put(2, 2, triangleType, size(1), size(4), size(10), size(40), size(30))
	out.WriteString("\n$EndElements\n")
	return out.String()
}

var squares = map[string]string{
	"2.2":              square2,
	"2.2 from Windows": "\ufeff" + strings.ReplaceAll(square2, "\n", "\r\n"),
	"2.2 with data":    square2 + "$NodeData\n" + strings.Repeat("\x00\xff", 1<<16) + "$EndNodeData",
	"4.1":              square4(nil, 8),
	"4.1 binary":       square4(binary.LittleEndian, 8),
	"4.1 big-endian":   square4(binary.BigEndian, 4),
}

func read(data string) (*Mesh, error) { return Read(strings.NewReader(data), "a.msh") }

func readFin(t testing.TB, format string) string {
	data, err := os.ReadFile("../../../testdata/fin/fin-" + format + ".msh")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestEveryFormatGivesTheSquare(t *testing.T) {
	want := &Mesh{
		Nodes:      [][3]float64{{0, 0, 2}, {1, 0, 2}, {1, 1, 2}, {0, 1, 2}},
		Cells:      [][]int{{0, 1, 2}, {0, 3, 2}},
		Boundaries: map[string][][]int{"hot side": {{0, 1}}, "7": {{0, 1}}},
		Regions:    map[string][]int{"all": {0, 1}, "clay": {1}},
	}
	for name, data := range squares {
		if got, err := read(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

// The fin, as Gmsh saved it, is a post of 0.5 by 2 with eight arms of 1 by 0.15.
func TestTheFourFinFilesGiveTheSameFin(t *testing.T) {
	m, err := read(readFin(t, "4.1"))
	if err != nil {
		t.Fatal(err)
	}
	for _, format := range []string{"4.1-binary", "2.2", "2.2-binary"} {
		if other, err := read(readFin(t, format)); err != nil || !reflect.DeepEqual(m, other) {
			t.Errorf("%s differs from 4.1: %v", format, err)
		}
	}
	area := 0.0
	for _, i := range m.Regions["fin"] {
		a, b, c := m.Nodes[m.Cells[i][0]], m.Nodes[m.Cells[i][1]], m.Nodes[m.Cells[i][2]]
		area += math.Abs((b[0]-a[0])*(c[1]-a[1])-(b[1]-a[1])*(c[0]-a[0])) / 2
	}
	if len(m.Nodes) != 564 || len(m.Cells) != 866 || math.Abs(area-2.2) > 1e-12 {
		t.Errorf("got %d nodes, %d triangles and area %v", len(m.Nodes), len(m.Cells), area)
	}
	for name, want := range map[string]float64{"root": 0.5, "exterior": 20.5} {
		length := 0.0
		for _, e := range m.Boundaries[name] {
			length += math.Hypot(m.Nodes[e[0]][0]-m.Nodes[e[1]][0], m.Nodes[e[0]][1]-m.Nodes[e[1]][1])
		}
		if math.Abs(length-want) > 1e-12 {
			t.Errorf("%s is %v long, want %v", name, length, want)
		}
	}
}

func TestNodesComeInTheOrderOfTheirTags(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		tags := rapid.SliceOfNDistinct(rapid.IntRange(1, 1<<40), 3, 12, rapid.ID).Draw(t, "tags")
		text := fmt.Sprintf("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", len(tags))
		for i, tag := range tags {
			text += fmt.Sprintf("%d %d %d 0\n", tag, tag, i)
		}
		used := rapid.Permutation(tags).Draw(t, "order")[:3]
		text += fmt.Sprintf("$EndNodes\n$Elements\n1\n1 2 0 %d %d %d\n$EndElements", used[0], used[1], used[2])
		m, err := read(text)
		if err != nil || len(m.Nodes) != 3 {
			t.Fatalf("got %+v, %v", m, err)
		}
		for k, tag := range slices.Sorted(slices.Values(used)) {
			if m.Nodes[k][0] != float64(tag) || m.Nodes[m.Cells[0][k]][0] != float64(used[k]) {
				t.Fatalf("got %+v", m)
			}
		}
	})
}

func TestBadMeshesAreRefusedWithTheCause(t *testing.T) {
	edit := func(s string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(s) }
	text4 := squares["4.1"]
	for says, data := range map[string]string{
		"it is empty":                              "",
		"does not start with $MeshFormat":          "Point(1) = {0, 0, 0};",
		"MSH version 1":                            "$NOD\n",
		`line 2: MSH version "4" is not`:           edit(square2, "2.2 0", "4 0"),
		"type 3, the 4-node quadrangle":            edit(square2, "5 2 2 1 1", "5 3 2 1 1 40"),
		"6-node second-order triangle":             edit(text4, "2 2 2 1 4", "2 2 9 1 4"),
		"10-node second-order tetrahedron":         edit(square2, "7 2 2 2 2", "7 11 2 2 2 25"),
		`surface "all" has a triangle (element 5)`: edit(square2, "7 2 2 2 2", "7 4 2 2 2 25"),
		"ANSYS's format":                           "(1 \"meshio 5.3.5\")\n(2 2)\n",
		"not element type 99":                      edit(square2, "5 2 2", "5 99 2"),
		"z runs from 2 to 2.1":                     edit(square2, "30 1 1 2", "30 1 1 2.1"),
		"node 30 has the coordinate NaN":           edit(square2, "30 1 1 2", "30 1 nan 2"),
		`line 19: expected a number, found "1,5"`:  edit(square2, "30 1 1 2", "30 1,5 1 2"),
		"two nodes have the tag 10":                edit(square2, "25 9 9 9", "10 9 9 9"),
		"element 5 uses node 31":                   edit(square2, "10 20 30", "10 20 31"),
		`curve "7" has a line (element 3)`:         edit(square2, "7 1 10 20", "7 1 10 25"),
		"Physical Surface":                         square2[:strings.Index(square2, "$Elements")],
		"Mesh.SaveAll": edit(square2, "1 2 1 1 10", "1 2 0 1 10", "2 7 1", "2 0 1", "5 2 2 1", "5 2 2 0",
			"6 2 4 1", "6 2 4 0", "7 2 2 2", "7 2 2 0"),
		"comes too early":                       edit(square2, "$Nodes\n5", "$Nodes\n6"),
		`expected $EndNodes, found "30"`:        edit(square2, "$Nodes\n5", "$Nodes\n4"),
		"lacks 1 of the nodes":                  edit(text4, "2 5 10 40", "2 6 10 40"),
		"claims 99999999999 nodes":              edit(square2, "$Nodes\n5", "$Nodes\n99999999999"),
		"claims -1 elements":                    edit(text4, "4 4 1 4", "4 -1 1 4"),
		"partitioned":                           text4 + "$PartitionedEntities\n",
		`cut off inside "$Periodic"`:            square2 + "$Periodic\n1\n",
		`section "$Nodes": the file is cut off`: readFin(t, "2.2-binary")[:1000],
	} {
		_, err := read(data)
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) ||
			!strings.HasPrefix(err.Error(), "a.msh") {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestPeriodicSectionGetsANote(t *testing.T) {
	m, err := read(square2 + "$Periodic\n1\n1 1 2\n0\n$EndPeriodic\n")
	if err != nil || len(m.Notes) != 1 || !strings.Contains(m.Notes[0], "$Periodic") {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestAFileCutAnywhereIsRefused(t *testing.T) {
	for _, name := range []string{"2.2", "4.1", "4.1 binary"} {
		for n := range len(squares[name]) - 1 {
			if _, err := read(squares[name][:n]); !errors.Is(err, fault.ErrInput) {
				t.Fatalf("%s cut to %d bytes: got %v", name, n, err)
			}
		}
	}
}

// FuzzRead checks that any bytes give an input error or a mesh whose indices are all in range.
func FuzzRead(f *testing.F) {
	for _, data := range squares {
		f.Add(data[:min(len(data), 2000)])
	}
	f.Add(readFin(f, "2.2-binary"))
	f.Fuzz(func(t *testing.T, data string) {
		m, err := read(data)
		if err != nil {
			if !errors.Is(err, fault.ErrInput) {
				t.Fatalf("%v is not an input error", err)
			}
			return
		}
		inRange := func(indices []int, n int) {
			if slices.Min(indices) < 0 || slices.Max(indices) >= n {
				t.Fatalf("%v are not all below %d", indices, n)
			}
		}
		for _, corners := range m.Cells {
			inRange(corners, len(m.Nodes))
		}
		for _, edges := range m.Boundaries {
			for _, e := range edges {
				inRange(e, len(m.Nodes))
			}
		}
		for _, triangles := range m.Regions {
			inRange(triangles, len(m.Cells))
		}
	})
}
