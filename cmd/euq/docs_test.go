package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/problem"
)

const moduleRoot = "../.."

var (
	fencedBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	savedBlock  = regexp.MustCompile("(?s)Save [^`]* as `([^`]+)`:\n\n```\\w*\n(.*?)```")
	euqLine     = regexp.MustCompile(`(?m)^ *(?:\$ )?(?:go run \./cmd/euq|(?:\./|bin/)?euq) ([^#&|>\n]*)`)
	localLink   = regexp.MustCompile(`\]\(([^:#)]*)(?:#([^)]+))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\w -]`)
)

func page(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(moduleRoot, name))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// manual returns the text of every page, by name.
func manual(t *testing.T) map[string]string {
	pages := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		paths, _ := filepath.Glob(filepath.Join(moduleRoot, pattern))
		for _, path := range paths {
			name, _ := filepath.Rel(moduleRoot, path)
			pages[name] = page(t, name)
		}
	}
	return pages
}

// commandLines returns the arguments of each euq command in a page's code blocks, fenced or indented.
func commandLines(text string) (lines []string) {
	fenced := false
	for line := range strings.Lines(strings.ReplaceAll(text, "\\\n", " ")) {
		fenced = fenced != strings.HasPrefix(line, "```")
		if match := euqLine.FindStringSubmatch(line); match != nil && (fenced || strings.HasPrefix(line, "    ")) {
			lines = append(lines, strings.TrimSpace(match[1]))
		}
	}
	return lines
}

// parse checks a command's flags and arguments, and does not run it.
func parse(line string) error {
	app := newApp()
	app.Writer = io.Discard
	for _, command := range app.Commands {
		command.Action = action(func(*call) error { return nil })
	}
	args, err := arrange(app, strings.Fields("euq "+line))
	if err != nil {
		return err
	}
	return app.Run(args)
}

func TestCommandsInTheDocsAndTheHelpAreWellFormed(t *testing.T) {
	pages, count := manual(t), 0
	for _, command := range append(commands(), &cli.Command{Description: newApp().Description}) {
		pages["help "+command.Name] = "```\n" + command.Description
	}
	for name, text := range pages {
		for _, line := range commandLines(text) {
			count++
			if err := parse(line); err != nil {
				t.Errorf("%s: euq %s: %v", name, line, err)
			}
		}
	}
	if count < 30 || parse("train p.toml -o m.euq --refine 3") == nil {
		t.Errorf("only %d commands were found, or a wrong one passes", count)
	}
}

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	count := 0
	for name, text := range manual(t) {
		for _, link := range localLink.FindAllStringSubmatch(text, -1) {
			count++
			target := name
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(name), link[1])
			}
			if _, err := os.Stat(filepath.Join(moduleRoot, target)); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if link[2] != "" && !slices.Contains(anchors(page(t, target)), link[2]) {
				t.Errorf("%s: %s has no heading #%s", name, target, link[2])
			}
		}
	}
	if count < 30 {
		t.Errorf("only %d links were found", count)
	}
}

// anchors returns the names by which links reach a page's headings.
func anchors(text string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestTheReadmesCommandsRun(t *testing.T) {
	u := newUser(t, "")
	if err := os.CopyFS(filepath.Join(u.dir, "examples"), os.DirFS(filepath.Join(moduleRoot, "examples"))); err != nil {
		t.Fatal(err)
	}
	for _, line := range commandLines(page(t, "README.md")) {
		switch strings.Fields(line)[0] {
		case "serve", "experiments": // one never ends, and the other takes minutes
		case "run", "train":
			u.euq(line + " --set train.steps=400") // for speed
		default:
			u.euq(line)
		}
	}
	if rows := u.table("results/mean.csv"); len(rows) != 101 || len(rows[0]) != 290 || !u.has("results/report.html") {
		t.Errorf("the main job gave %d rows of %d columns, or no report", len(rows), len(rows[0]))
	}
}

// aquiferMesh is 4 km by 3 km in map coordinates: sand beside the river in the west, and clay in the east.
func aquiferMesh() string {
	const nx, ny = 9, 7
	var nodes, elements []string
	add := func(format string, args ...any) {
		elements = append(elements, fmt.Sprint(len(elements)+1, " ")+fmt.Sprintf(format, args...))
	}
	for n := 1; n <= nx*ny; n++ {
		i, j := (n-1)%nx, (n-1)/nx
		nodes = append(nodes, fmt.Sprint(n, 511000+500*i, 4179000+500*j, 0))
		if i == 0 && j < ny-1 {
			add("1 2 1 1 %d %d", n, n+nx)
		}
		if surface := 2 + i/6; i < nx-1 && j < ny-1 {
			add("2 2 %d %[1]d %d %d %d", surface, n, n+1, n+nx+1)
			add("2 2 %d %[1]d %d %d %d", surface, n, n+nx+1, n+nx)
		}
	}
	return fmt.Sprintf("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"+
		"$PhysicalNames\n3\n1 1 \"river\"\n2 2 \"sand\"\n2 3 \"clay\"\n$EndPhysicalNames\n"+
		"$Nodes\n%d\n%s\n$EndNodes\n$Elements\n%d\n%s\n$EndElements\n",
		len(nodes), strings.Join(nodes, "\n"), len(elements), strings.Join(elements, "\n"))
}

func TestProblemFilesInTheDocsLoad(t *testing.T) {
	u := newUser(t, "", "aquifer.msh", aquiferMesh(), "boreholes.csv", "x,y\n511700,4180000\n513100,4181200\n",
		"sensors.csv", page(t, "examples/heat/sensors.csv"))
	count := 0
	for name, text := range manual(t) {
		for _, block := range fencedBlock.FindAllStringSubmatch(text, -1) {
			if block[1] != "toml" || !strings.Contains(block[2], "[forward]") {
				continue
			}
			count++
			u.write("p.toml", block[2])
			if _, err := problem.Load(filepath.Join(u.dir, "p.toml")); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	if count < 4 {
		t.Errorf("only %d problem files were found", count)
	}
}

func TestTheWalkThroughRuns(t *testing.T) {
	// The interpreter itself starts far sooner than a version manager's wrapper.
	python, err := exec.CommandContext(t.Context(), "python3", "-c", "import sys; print(end=sys.executable)").Output()
	if err != nil {
		t.Skip("needs python3:", err)
	}
	_, text, _ := strings.Cut(page(t, "docs/own-problem.md"), "\n## A simulator from start to finish\n")
	text, _, _ = strings.Cut(text, "\n## ")
	u := newUser(t, "")
	for _, file := range savedBlock.FindAllStringSubmatch(text, -1) {
		u.write(file[1], file[2])
	}
	u.write("problem.toml", strings.Replace(u.read("problem.toml"), `"python3"`, fmt.Sprintf("%q", python), 1)+
		"[train]\nhidden = [32, 32]\nsteps = 500\ndecoder_hidden = [32]\ndecoder_steps = 500\n") // for speed
	for _, line := range commandLines(text) {
		u.euq(line)
	}
	// The mug's readings are near those of 80, 20 and 0.05.
	u.near("results/mean.csv", 1, []float64{80, 20, 0.05}, 1)
}
