package main

import (
	"errors"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
)

// localLink matches a Markdown link's path, unless it is a URL.
var localLink = regexp.MustCompile(`\]\(([^):#]+)[)#]`)

// readManual is readMembers, with the other files that the pages link to.
func readManual(files fs.FS, names ...string) ([]member, error) {
	members, err := readMembers(files, names...)
	for _, page := range members {
		if path.Ext(page.name) != ".md" {
			continue
		}
		for _, link := range localLink.FindAllSubmatch(page.data, -1) {
			linked, missing := readMembers(files, path.Join(path.Dir(page.name), string(link[1])))
			members, err = append(members, linked...), errors.Join(err, missing)
		}
	}
	slices.SortFunc(members, func(a, b member) int { return strings.Compare(a.name, b.name) })
	return slices.CompactFunc(members, func(a, b member) bool { return a.name == b.name }), err
}

// readMembers reads the named files, and all but the hidden files in the named folders.
func readMembers(files fs.FS, names ...string) (members []member, err error) {
	for _, name := range names {
		err = errors.Join(err, fs.WalkDir(files, name, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.Contains(path, "/.") {
				return err
			}
			data, err := fs.ReadFile(files, path)
			members = append(members, member{path, 0o644, data})
			return err
		}))
	}
	return members, err
}
