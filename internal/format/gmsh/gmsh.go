// Package gmsh reads meshes of tetrahedra, or of triangles in a plane, from Gmsh's MSH files, versions 2.2 and 4.1,
// text and binary. The format is described in the Gmsh reference manual, under "Gmsh file formats".
package gmsh

import (
	"bufio"
	"encoding/binary"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// Limits on the counts in a file. Memory is taken as items are read, never on the word of a count.
const (
	maxNodes    = 1 << 22
	maxElements = 1 << 23 // counting an element once for each physical group that it is in
	maxGroups   = 1 << 16
)

// Mesh is the part of a file that its cells use: the tetrahedra or, without any, the triangles. Nodes are in the order
// of their tags, and cells in the order and orientation of the file. A physical group without a name goes by its number.
type Mesh struct {
	Nodes      [][3]float64
	Cells      [][]int
	Boundaries map[string][][]int // physical groups of one dimension less
	Regions    map[string][]int   // physical groups of cells
	Notes      []string           // on what the file holds that has no effect
}

// key identifies a physical group or a geometric entity, whose tags are unique only within a dimension.
type key struct{ dim, tag int }

type node struct {
	tag int
	at  [3]float64
}

// element is a line, a triangle or a tetrahedron in one physical group, or in none if group is 0.
type element struct {
	tag, dim, group int
	nodes           [4]int
}

// file is the content of a file, in its own tags.
type file struct {
	*scanner
	major    int
	isBinary bool
	names    map[key]string
	groups   map[key][]int // of each entity
	nodes    []node
	elements []element
	dim      int // the highest of an element
	notes    []string
}

// Read reads a mesh; name is the file's name for messages.
func Read(r io.Reader, name string) (*Mesh, error) {
	f := &file{
		scanner: &scanner{in: bufio.NewReaderSize(r, 64<<10), line: 1},
		names:   map[key]string{}, groups: map[key][]int{},
	}
	if f.readSections(); f.err != nil {
		return nil, fault.Inputf("%s%s: %w", name, f.errPlace, f.err)
	}
	m, err := f.assemble()
	if err != nil {
		return nil, fault.Inputf("%s: %w", name, err)
	}
	return m, nil
}

var ansysSection = regexp.MustCompile(`^\(\d+[ (]`)

func (f *file) readSections() {
	for f.skipSpace() {
		title := strings.TrimPrefix(f.restOfLine(), "\ufeff")
		switch {
		case title == "$NOD":
			f.failf("MSH version 1 is not supported; %s", versionAdvice)
		case f.major == 0 && ansysSection.MatchString(title):
			f.failf("this is a mesh in ANSYS's format, which also ends in .msh, and not Gmsh's; " +
				`with meshio, write it with file_format="gmsh22"`)
		case f.major == 0 && title != "$MeshFormat" && title != "$Comments":
			f.failf("not a Gmsh mesh: it does not start with $MeshFormat")
		case !strings.HasPrefix(title, "$"):
			f.failf("expected the start of a section, found %s", quote(title))
		default:
			f.readSection(title[1:])
		}
	}
	if f.major == 0 {
		f.failf("not a Gmsh mesh: it is empty")
	}
}

func (f *file) readSection(name string) {
	f.section = name
	switch {
	case name == "MeshFormat":
		f.readFormat()
	case name == "PhysicalNames":
		f.readNames()
	case name == "Nodes" && f.major == 2:
		f.readNodes2()
	case name == "Elements" && f.major == 2:
		f.readElements2()
	case name == "Entities" && f.major == 4:
		f.readEntities4()
	case name == "Nodes":
		f.readNodes4()
	case name == "Elements":
		f.readElements4()
	case name == "PartitionedEntities":
		f.failf("partitioned meshes are not supported; save the mesh without partitions")
	case name == "ParametricNodes":
		f.failf("parametric nodes in version 2 are not supported; save with Mesh.SaveParametric = 0")
	case name == "Periodic":
		f.notes = append(f.notes, "the mesh's $Periodic section is ignored: periodic boundaries are not joined, "+
			"and are insulated unless they have a condition")
		fallthrough
	default:
		f.skipTo("$End" + name)
		return
	}
	f.raw = false
	if end := f.word(); end != "$End"+name {
		f.failf("expected $End%s, found %s; the section's counts do not match its content", name, quote(end))
	}
}

const versionAdvice = "save the mesh as version 4.1 or 2.2 (gmsh -format msh41)"

func (f *file) readFormat() {
	switch version := f.word(); version {
	case "2", "2.0", "2.1", "2.2":
		f.major = 2
	case "4.1":
		f.major = 4
	default:
		f.failf("MSH version %s is not supported; %s", quote(version), versionAdvice)
	}
	f.isBinary, f.sizeBytes = f.int() != 0, f.int()
	if !f.isBinary {
		return
	}
	if f.sizeBytes != 8 && (f.sizeBytes != 4 || f.major == 2) {
		f.failf("a data size of %d bytes is not supported", f.sizeBytes)
	}
	f.startData()
	switch string(f.bytes(4)) { // the number 1
	case "\x01\x00\x00\x00":
		f.order = binary.LittleEndian
	case "\x00\x00\x00\x01":
		f.order = binary.BigEndian
	default:
		f.failf("the byte-order mark is damaged")
	}
}

// startData moves on from a line of text to the data, which in a binary file starts on the next line.
func (f *file) startData() {
	if f.isBinary {
		f.restOfLine()
		f.raw = true
	}
}

// readNames reads lines of dimension, tag and quoted name, which are text in binary files too.
func (f *file) readNames() {
	for range f.upTo(f.count("physical names", maxGroups)) {
		k := key{f.int(), f.int()}
		f.names[k] = strings.TrimSuffix(strings.TrimPrefix(f.restOfLine(), `"`), `"`)
	}
}

func (f *file) groupName(e element) string {
	if name := f.names[key{e.dim, e.group}]; name != "" {
		return name
	}
	return strconv.Itoa(e.group)
}
