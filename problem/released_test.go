package problem

import (
	"maps"
	"path/filepath"
	"slices"
	"testing"
)

// Saved pools and models are found by these, so they can never change. Commit 4bd1cec gave them.
func TestTemplatesKeepTheirReleasedFingerprintsAndPackedForms(t *testing.T) {
	for name, want := range map[string][2]string{
		"affine":   {"92e3d18bd906e7b65289b5b284fbc4d9", "c1b5eac16519b1cbe4336e1ba071984f"},
		"command":  {"3cf4e5ac835d09927c82947a90b4ea8c", "40c496dc9eb18d8218349a504b479d83"},
		"data":     {"9567c6aaca0ca128b5d36d8e9d3777e5", "028f37c21969f0608fadd848c0143e0a"},
		"files":    {"355fac0851c0b6daa2f42e631effb17e", "8255e5f62e5a00c404bebf421114ad4f"},
		"fin":      {"248a03bd9693b56c02d9fb2a9d74a4ba", "5a58bcb0cc21f9f2603ae2f6b0256ac5"},
		"heat":     {"ce21204622dd6bf5937c73d2bccc94ce", "bdf7a1fbcce11fb85942417363ca05c3"},
		"umbridge": {"bf6e289496b16b6aabba82b6172f7903", "c3e5ae79f05382e0075ef4498b4e26a7"},
	} {
		d, err := Load(filepath.Join("../internal/app/templates/problems", name, "problem.toml"))
		if err != nil {
			t.Fatal(err)
		}
		if command, ok := d.kind.(*commandKind); ok {
			command.Files = nil // a later key, which that commit ignores
		}
		text, arrays := d.Pack()
		packed := newDigest().text(text)
		for _, array := range slices.Sorted(maps.Keys(arrays)) {
			packed.text(array).numbers(arrays[array])
		}
		if got := [2]string{d.Fingerprint(), packed.sum()}; got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
