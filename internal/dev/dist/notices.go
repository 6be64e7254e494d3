package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const preamble = `Third-party notices for euq

The euq binary holds the software, fonts and data below, each unmodified and under its own terms. The source of a Go
module is at its path. "make notices" writes this file from the modules that the binary links.

Portions of this software are copyright © The FreeType Project (www.freetype.org). All rights reserved.
Freetype-Go is used under the FreeType License. The fonts are Liberation, under the SIL Open Font License.
`

// noticeName matches the files of a component that hold its terms, with Freetype-Go's and gonum's in subfolders.
var noticeName = regexp.MustCompile(
	`(?i)^((un)?licen[cs]e|copying|notice|patents)(-\w+)?(\.txt|\.md)?$|^licenses/ftl\.txt$|^third_party_licenses/`)

// notices returns the terms of everything in the targets' binaries.
func notices(targets []target) ([]byte, error) {
	folders, err := components(targets)
	if err != nil {
		return nil, err
	}
	sources := map[string]fs.FS{}
	for name, dir := range folders {
		sources[name] = os.DirFS(dir)
	}
	return formatNotices(sources)
}

// components returns the folder of each third party's work, by its name.
func components(targets []target) (map[string]string, error) {
	goRoot, err := targets[0].goTool("env", "GOROOT")
	if err != nil {
		return nil, err
	}
	folders := map[string]string{
		"Go, with its standard library":                    goRoot,
		"Sobol direction numbers, by S. Joe and F. Y. Kuo": "internal/numeric/sobol",
	}
	const module = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}{{end}}{{end}}"
	for _, t := range targets {
		list, err := t.goTool("list", "-deps", "-f", module, program)
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(list) {
			if name, dir, ok := strings.Cut(strings.TrimSpace(line), "\t"); ok {
				folders[name] = dir
			}
		}
	}
	return folders, nil
}

// formatNotices gives each text once, and refers to it wherever it recurs.
func formatNotices(sources map[string]fs.FS) ([]byte, error) {
	out, firstSeen := []byte(preamble), map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		paths := noticePaths(sources[name])
		if len(paths) == 0 {
			return nil, fmt.Errorf("%s has no licence file", name)
		}
		out = fmt.Appendf(out, "\n%s\n%s\n%[1]s\n", strings.Repeat("=", 80), name)
		for _, path := range paths {
			text, err := readText(sources[name], path)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			if earlier, ok := firstSeen[text]; ok {
				text = "The same text as " + earlier + ", above."
			} else {
				firstSeen[text] = path + " of " + name
			}
			out = fmt.Appendf(out, "\n-- %s --\n\n%s\n", path, text)
		}
	}
	return out, nil
}

func noticePaths(files fs.FS) []string {
	top, _ := fs.Glob(files, "*") // only a bad pattern is an error
	nested, _ := fs.Glob(files, "*/*")
	return slices.DeleteFunc(append(top, nested...), func(path string) bool { return !noticeName.MatchString(path) })
}

// readText reads UTF-8 or, failing that, Latin-1.
func readText(files fs.FS, path string) (string, error) {
	data, err := fs.ReadFile(files, path)
	if err == nil && !utf8.Valid(data) {
		data, err = charmap.ISO8859_1.NewDecoder().Bytes(data)
	}
	return strings.Trim(string(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))), "\n"), err
}
