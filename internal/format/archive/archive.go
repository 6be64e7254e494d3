// Package archive is the container of models and checkpoints: a safetensors file of float64 arrays, whose metadata
// holds its kind, its format version and a checksum of everything else.
package archive

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/nlpodyssey/safetensors"
	"golang.org/x/sys/cpu"

	"github.com/euqvae/euqvae/internal/archive"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	// Version is the format of a file that needs no later one.
	Version = 1
	// Newest is the last format that this release reads.
	Newest = 2
)

const (
	kindKey     = "kind"
	versionKey  = "format_version"
	checksumKey = "sha256"
	maxBytes    = 16 << 30
)

// Array is a row-major array.
type Array = archive.Array

// Vector returns data as an array of one dimension.
func Vector(data []float64) Array { return Array{Shape: []int{len(data)}, Data: data} }

// WithPrefix returns the arrays whose names start with prefix, by the rest of their names.
func WithPrefix(arrays map[string]Array, prefix string) map[string]Array {
	found := map[string]Array{}
	for name, a := range arrays {
		if rest, ok := strings.CutPrefix(name, prefix); ok {
			found[rest] = a
		}
	}
	return found
}

// Contents is what a file holds.
type Contents struct {
	Format int // 0 means Version
	Text   map[string]string
	Arrays map[string]Array
}

// Write stores c at path, whole or not at all. The kind, such as "model", must be given again to read it.
func Write(path, kind string, c Contents) error {
	views := make(map[string]safetensors.TensorView, len(c.Arrays))
	for name, a := range c.Arrays {
		shape := make([]uint64, len(a.Shape))
		for i, n := range a.Shape {
			shape[i] = uint64(n)
		}
		view, err := safetensors.NewTensorView(safetensors.F64, shape, littleEndian(a.Data))
		if err != nil {
			return fmt.Errorf("%s: array %s: %w", path, name, err)
		}
		views[name] = view
	}
	text := map[string]string{kindKey: "euq " + kind, versionKey: strconv.Itoa(max(c.Format, Version))}
	maps.Copy(text, c.Text)
	text[checksumKey] = checksum(text, views)
	return atomicfile.Write(path, func(w io.Writer) error { return safetensors.SerializeToWriter(views, text, w) })
}

// Read returns the contents of the file at path, once its kind, version and checksum are right.
func Read(path, kind string) (Contents, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > maxBytes {
		return Contents{}, fault.Inputf("%s: larger than %d GiB, the limit for a %s", path, maxBytes>>30, kind)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return Contents{}, fault.Inputf("cannot read the %s: %w", kind, err)
	}
	c, err := Decode(data, kind)
	if err != nil {
		return Contents{}, fault.Inputf("%s: %w", path, err)
	}
	return c, nil
}

// Decode is Read for a file's bytes.
func Decode(data []byte, kind string) (Contents, error) {
	if len(data) > 8 && data[8] != '{' {
		return Contents{}, fmt.Errorf("not an euq %s file", kind)
	}
	text, views, err := parse(data)
	if err != nil {
		return Contents{}, fmt.Errorf("the %s file is truncated or damaged (%w)", kind, err)
	}
	if err := verify(text, views, kind); err != nil {
		return Contents{}, err
	}
	c := Contents{Text: text, Arrays: make(map[string]Array, len(views))}
	for name, view := range views {
		if view.DType() != safetensors.F64 {
			return Contents{}, fmt.Errorf("array %s is not float64", name)
		}
		a := Array{Data: make([]float64, view.DataLen()/8)}
		for _, n := range view.Shape() {
			a.Shape = append(a.Shape, int(n))
		}
		for i := range a.Data {
			a.Data[i] = math.Float64frombits(binary.LittleEndian.Uint64(view.Data()[8*i:]))
		}
		c.Arrays[name] = a
	}
	return c, nil
}

func parse(data []byte) (map[string]string, map[string]safetensors.TensorView, error) {
	_, header, err := safetensors.ReadMetadata(data)
	if err != nil {
		return nil, nil, err
	}
	file, err := safetensors.Deserialize(data)
	if err != nil {
		return nil, nil, err
	}
	views := make(map[string]safetensors.TensorView, file.Len())
	for _, t := range file.Tensors() {
		views[t.Name] = t.TensorView
	}
	return header.Metadata(), views, nil
}

func verify(text map[string]string, views map[string]safetensors.TensorView, kind string) error {
	version, err := strconv.Atoi(text[versionKey])
	switch {
	case text[kindKey] == "":
		return fmt.Errorf("a safetensors file, but not an euq %s", kind)
	case err == nil && version > Newest:
		return fmt.Errorf("the %s has format %d, newer than this release's format %d: upgrade euq", kind, version, Newest)
	case text[checksumKey] != checksum(text, views) || version < 1:
		return fmt.Errorf("the %s file is damaged: its checksum does not match its contents", kind)
	case text[kindKey] != "euq "+kind:
		return fmt.Errorf("this is an %s, not a %s", text[kindKey], kind)
	}
	return nil
}

func checksum(text map[string]string, views map[string]safetensors.TensorView) string {
	h := sha256.New()
	for _, key := range slices.Sorted(maps.Keys(text)) {
		if key != checksumKey {
			fmt.Fprintf(h, "%d:%s%d:%s", len(key), key, len(text[key]), text[key])
		}
	}
	for _, name := range slices.Sorted(maps.Keys(views)) {
		fmt.Fprintf(h, "%d:%s%v", len(name), name, views[name].Shape())
		h.Write(views[name].Data())
	}
	return hex.EncodeToString(h.Sum(nil))
}

// littleEndian avoids a copy where it can: the paper's encoder and its optimiser hold most of a gigabyte.
func littleEndian(data []float64) []byte {
	if !cpu.IsBigEndian {
		return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(data))), 8*len(data))
	}
	out, _ := binary.Append(nil, binary.LittleEndian, data) // fails only for a type of no fixed size
	return out
}
