//go:build compat

// Package compat tries each released flag, problem-file key, output column and route on a binary. Run "make compat".
package compat

import (
	"bufio"
	"cmp"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var binary = flag.String("euq", "", "the absolute path of the binary to try")

// program is the binary, in a folder with the test data.
type program struct {
	*testing.T
	dir, simulator, address string
}

func newProgram(t *testing.T) *program {
	simulator := httptest.NewServer(http.HandlerFunc(umbridge))
	t.Cleanup(simulator.Close)
	p := &program{T: t, dir: t.TempDir(), simulator: simulator.URL}
	if err := os.CopyFS(p.dir, os.DirFS("testdata")); err != nil {
		t.Fatal(err)
	}
	return p
}

// umbridge serves a constant model with two parameters and two outputs. One reply suits every request.
func umbridge(w http.ResponseWriter, _ *http.Request) {
	fmt.Fprint(w, `{"protocolVersion": 1.0, "models": ["echo"], "support": {"Evaluate": true},
		"inputSizes": [2], "outputSizes": [2], "output": [[1, 2]]}`)
}

func (p *program) command(args ...string) *exec.Cmd {
	c := exec.CommandContext(p.Context(), *binary, args...)
	c.Dir = p.dir
	return c
}

// try returns an error if the program no longer has what a line of released.txt lists.
func (p *program) try(line string) error {
	words := strings.Fields(strings.ReplaceAll(line, "SERVER", p.simulator))
	switch kind, subject, rest := words[0], words[1], words[2:]; kind {
	case "flags":
		help, err := p.command(slices.DeleteFunc([]string{subject, "--help"}, func(w string) bool { return w == "help" })...).Output()
		return cmp.Or(err, lacks(string(help), `(?m)^ +(-.*, )?%s[ ,]`, rest))
	case "euq":
		if output, err := p.command(words[1:]...).CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, output)
		}
		return nil
	case "file":
		text, err := os.ReadFile(filepath.Join(p.dir, subject))
		header, _, _ := strings.Cut(string(text), "\n")
		if err == nil && len(rest) > 0 && !strings.HasPrefix(header+",", strings.Join(rest, ",")+",") {
			return fmt.Errorf("the columns are %s", header)
		}
		return err
	case "get":
		return p.ask(http.MethodGet, subject, "", rest)
	case "post":
		return p.ask(http.MethodPost, subject, rest[0], rest[1:])
	}
	return fmt.Errorf("no line starts with %q", words[0])
}

func lacks(text, pattern string, names []string) error {
	for _, name := range names {
		if !regexp.MustCompile(fmt.Sprintf(pattern, regexp.QuoteMeta(name))).MatchString(text) {
			return fmt.Errorf("%s has gone", name)
		}
	}
	return nil
}

func (p *program) ask(method, path, body string, keys []string) error {
	if p.address == "" {
		p.serve()
	}
	request, err := http.NewRequestWithContext(p.Context(), method, p.address+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", response.Status, reply)
	}
	return cmp.Or(err, lacks(string(reply), `"%s":`, keys))
}

func (p *program) serve() {
	server := p.command("serve", "run/model.euq", "--listen", "127.0.0.1:0")
	output, err := server.StdoutPipe()
	if err = cmp.Or(err, server.Start()); err != nil {
		p.Fatal(err)
	}
	p.Cleanup(func() { _ = server.Wait() }) // the test's end kills it
	first, err := bufio.NewReader(output).ReadString('\n')
	if p.address = regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(first); p.address == "" {
		p.Fatalf("the server printed %q and no address: %v", first, err)
	}
}

func TestAllThatWasReleasedIsStillThere(t *testing.T) {
	p := newProgram(t)
	list, err := os.ReadFile("testdata/released.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(list)) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if err := p.try(line); err != nil {
			t.Errorf("%s\n%v", line, err)
		}
	}
	for _, absent := range []string{
		"flags solve --method --meth", "flags retired --help", "euq simulate affine.toml -n 2 -o x --set noise.retired=1",
		"file solve/mean.csv id b a", "file solve/retired.csv", "get /retired", "get /healthz retired",
	} {
		if p.try(absent) == nil {
			t.Errorf("the check cannot fail: it passes %q", absent)
		}
	}
}
