package problem

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash"
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// Fingerprint identifies the forward model and the prior, which are all that a pool of simulations depends on. It does
// not change with the noise, [train], names, the format or place of a file, a timeout, or a server's address and
// headers. A command counts by its words and number of outputs; see Revision for its code.
func (d *Definition) Fingerprint() string {
	return newDigest().text(d.forwardDigest(), d.prior.digest()).sum()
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
		{d.forwardDigest() == other.forwardDigest(), "forward model"},
		{d.prior.digest() == other.prior.digest(), "prior"},
		{d.forecastDigest() == other.forecastDigest(), "[forecast] section"},
		{d.noise.digest() == other.noise.digest(), "noise"},
		{!shuffled(d.prior.Names, other.prior.Names), "order of parameters"},
		{!shuffled(d.forward.Names, other.forward.Names), "order of outputs"},
		{!shuffled(d.forward.inputNames(), other.forward.inputNames()), "order of inputs"},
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

func (d *Definition) forwardDigest() string {
	g := newDigest().text(d.forward.Kind, d.forward.Identity).integers(d.forward.Parameters)
	d.kind.digest(g)
	d.forward.digestInputs(g)
	return g.sum()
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
