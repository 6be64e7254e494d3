package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/euqvae/euqvae/"

// floors lists the packages and groups of packages from the top down. Each may link only its own floor and those
// after it. docs/architecture.md draws the same list.
var floors = []string{
	"examples", "internal/dev", "cmd/euq", "internal/app", "experiments", "check", "train", "losses", "models", "graph",
	"infer", "problem", "pde", "forward", "internal/simulation", "bayes", "internal/format", "internal/system",
	"internal/numeric", "internal/archive",
}

func floorOf(path string) int {
	return slices.IndexFunc(floors, func(floor string) bool { return strings.HasPrefix(path+"/", module+floor+"/") })
}

func TestImportsPointDownAndAnswersNeedNoGorgonia(t *testing.T) {
	t.Parallel()
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, module+"...")
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	seen := map[int]bool{}
	for line := range strings.Lines(string(out)) {
		words := strings.Fields(line)
		name, floor := words[0], floorOf(words[0])
		if floor < 0 {
			t.Errorf("%s is on no floor", name)
			continue
		}
		seen[floor] = true
		for _, linked := range words[1:] { // directly or not
			above := floorOf(linked) >= 0 && floorOf(linked) < floor
			if above || floor >= floorOf(module+"infer") && strings.HasPrefix(linked, "gorgonia.org/") {
				t.Errorf("%s links %s", name, linked)
			}
		}
	}
	if len(seen) != len(floors) {
		t.Errorf("found %d of the %d floors", len(seen), len(floors))
	}
}
