package problem

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// Fingerprint identifies the forward model and the prior, which are all that a pool of simulations depends on. It does
// not change with the noise, [train], names, the format or place of a file, a timeout, or a server's address and
// headers. A command counts by its words and number of outputs; see Revision for its code.
func (d *Definition) Fingerprint() string {
	return newDigest().text(d.forward.digest(), d.prior.digest()).sum()
}

// Revision is a digest of the scripts or the program that a command names, or "" if there are none. It is not part of
// the fingerprint, since a new comment or a rebuild does not make another model: a change is worth a warning.
func (d *Definition) Revision() string { return d.forward.Revision }

// Matches returns an error that says how other differs from d, if an encoder trained for one would be wrong for the
// other: in the forward model, the prior, the noise, or the order of named columns.
func (d *Definition) Matches(other *Definition) error {
	for _, part := range []struct {
		same bool
		name string
	}{
		{d.Kind() == other.Kind(), "kind of forward model (" + other.Kind() + ", not " + d.Kind() + ")"},
		{d.forward.Parameters == other.forward.Parameters, "number of parameters"},
		{d.forward.digest() == other.forward.digest(), "forward model"},
		{d.prior.digest() == other.prior.digest(), "prior"},
		{d.noise.digest() == other.noise.digest(), "noise"},
		{!shuffled(d.prior.Names, other.prior.Names), "order of parameters"},
		{!shuffled(d.forward.Names, other.forward.Names), "order of outputs"},
	} {
		if !part.same {
			return fault.Inputf("it has a different %s", part.name)
		}
	}
	return nil
}

// shuffled reports whether a name has moved. Renaming a column is harmless.
func shuffled(a, b []string) bool {
	at := make(map[string]int, len(a))
	for i, name := range a {
		at[strings.ToLower(name)] = i
	}
	for j, name := range b {
		if i, ok := at[strings.ToLower(name)]; ok && i != j {
			return true
		}
	}
	return false
}

func (f *forwardSpec) digest() string {
	g := newDigest().text(f.Kind, f.Identity).integers(f.Parameters)
	if f.Kind != "umbridge" { // where the server has the last word
		g.integers(f.Outputs)
	}
	if f.mesh != nil {
		f.digestHeat(g)
	}
	return g.numbers(f.matrix, f.offset).sum()
}

// digestHeat leaves out what Gmsh formats do not share: the order and orientation of elements.
func (f *forwardSpec) digestHeat(g digest) {
	g.numbers(asPrinted(flatten(f.mesh.Nodes)), f.sensors, f.wells, []float64{f.Source})
	triangles := func(indices []int) (set [][]int) {
		for _, i := range indices {
			set = append(set, f.mesh.Triangles[i][:])
		}
		return set
	}
	all := make([]int, len(f.mesh.Triangles))
	for i := range all {
		all[i] = i
	}
	g.elements(triangles(all))
	for _, name := range slices.Sorted(maps.Keys(f.RegionSource)) {
		g.text(name).numbers([]float64{f.RegionSource[name]}).elements(triangles(f.mesh.Regions[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(f.Boundary)) {
		var edges [][]int
		for _, edge := range f.mesh.Boundaries[name] {
			edges = append(edges, edge[:])
		}
		c := f.Boundary[name]
		g.text(name, c.Kind).numbers([]float64{c.Value, c.Ambient}).elements(edges)
	}
}

// asPrinted rounds in place to the 16 digits of Gmsh's text formats, which its binary ones exceed.
func asPrinted(values []float64) []float64 {
	var buf []byte
	for i, v := range values {
		buf = strconv.AppendFloat(buf[:0], v, 'e', 15, 64)
		values[i], _ = strconv.ParseFloat(string(buf), 64)
	}
	return values
}

func (p *priorSpec) digest() string {
	g := newDigest().text(p.Kind, p.Kernel)
	g.numbers([]float64{p.Gamma, p.Delta, p.Length, p.Amplitude}, p.mean, p.sd, p.cov, p.points)
	for _, m := range p.Marginals {
		g.text(m.Kind).numbers(m.Values[:])
	}
	return g.sum()
}

// digest takes a constant vector as one number, which is how it is held until a server gives the size.
func (n *noiseSpec) digest() string {
	g := newDigest().text(strconv.FormatBool(n.LogNormal))
	for _, values := range [][]float64{n.mean, n.sd} {
		if len(values) > 0 && slices.Min(values) == slices.Max(values) {
			values = values[:1]
		}
		g.numbers(values)
	}
	return g.numbers(n.cov).sum()
}

// digest hashes a sequence of values, each with its length. Stored pools depend on it: it must not change.
type digest struct{ hash hash.Hash }

func newDigest() digest { return digest{sha256.New()} }

func (g digest) sum() string { return hex.EncodeToString(g.hash.Sum(nil)[:16]) }

func (g digest) integers(values ...int) digest {
	buf := make([]byte, 0, 8*len(values))
	for _, v := range values {
		buf = binary.LittleEndian.AppendUint64(buf, uint64(v))
	}
	g.hash.Write(buf)
	return g
}

func (g digest) text(values ...string) digest {
	for _, v := range values {
		g.integers(len(v)).hash.Write([]byte(v))
	}
	return g
}

// numbers keeps about ten digits of each, since the last few of a derived number vary from one processor to another.
func (g digest) numbers(vectors ...[]float64) digest {
	const dropped = 20 // bits
	buf := make([]byte, 0, 8*512)
	for _, values := range vectors {
		g.integers(len(values))
		for chunk := range slices.Chunk(values, 512) {
			buf = buf[:0]
			for _, v := range chunk {
				if v == 0 {
					v = 0 // not -0
				}
				buf = binary.LittleEndian.AppendUint64(buf, (math.Float64bits(v)+1<<(dropped-1))>>dropped)
			}
			g.hash.Write(buf)
		}
	}
	return g
}

// elements hashes a set of edges or triangles, in any order and orientation.
func (g digest) elements(set [][]int) {
	sorted := make([][3]int, len(set))
	for i, nodes := range set {
		slices.Sort(sorted[i][:copy(sorted[i][:], nodes)])
	}
	slices.SortFunc(sorted, func(a, b [3]int) int { return cmp.Or(a[0]-b[0], a[1]-b[1], a[2]-b[2]) })
	g.integers(len(sorted))
	for _, nodes := range sorted {
		g.integers(nodes[:]...)
	}
}
