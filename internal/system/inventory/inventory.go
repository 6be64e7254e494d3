// Package inventory records what a simulator's working folder holds, to tell later whether its inputs have changed.
package inventory

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// maxHashed bounds the bytes read of each file. Beyond it only the size counts.
const maxHashed = 64 << 20

var (
	// byProducts end the names of files and folders that running a simulator, or euq, leaves behind.
	byProducts = []string{"__pycache__", ".log", "~", ".pool", ".euq", ".checkpoint"}
	// resultMarks are pairs of files that only a folder of euq's results has.
	resultMarks = [][2]string{{"summary.csv", "sd.csv"}, {"clean.csv", "parameters.csv"}}
	// problemTypes are the types of problem files and readings.
	problemTypes = []string{".toml", ".csv", ".xlsx", ".npy"}
)

// scriptTypes are the file types that count as a simulator's own code. Other words of a command may name files that
// it writes, such as a log.
var scriptTypes = strings.Fields(".py .sh .bash .r .jl .m .js .pl .rb .lua .awk .ps1 .jar")

// Code returns the words of a command that name its code: the scripts, or else the program.
func Code(words []string) []string {
	code := slices.DeleteFunc(slices.Clone(words), func(word string) bool {
		return !slices.Contains(scriptTypes, strings.ToLower(filepath.Ext(word)))
	})
	if len(code) == 0 {
		return []string{words[0]}
	}
	return code
}

// Files maps paths within a folder, with forward slashes, to digests.
type Files map[string]string

// Take lists the regular files under workdir, of which the empty name has none. It leaves out hidden files,
// by-products, the problem files and readings in problemDir, and the command's Code, which is tracked apart.
func Take(workdir, problemDir string, command []string) (Files, error) {
	if workdir == "" {
		return nil, nil
	}
	problemFolder, _ := os.Stat(problemDir)
	files, code := Files{}, Code(command)
	err := fs.WalkDir(os.DirFS(workdir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		path := filepath.Join(workdir, name)
		passed := strings.HasPrefix(entry.Name(), ".") ||
			slices.ContainsFunc(byProducts, func(end string) bool { return strings.HasSuffix(name, end) })
		if entry.IsDir() && (passed || holdsResults(path)) {
			return fs.SkipDir
		}
		isCode := func(word string) bool {
			return slices.Contains([]string{filepath.FromSlash(name), path}, filepath.Clean(word))
		}
		if passed || slices.ContainsFunc(code, isCode) || !entry.Type().IsRegular() {
			return nil
		}
		if folder, _ := os.Stat(filepath.Dir(path)); os.SameFile(folder, problemFolder) &&
			slices.Contains(problemTypes, strings.ToLower(filepath.Ext(name))) {
			return nil
		}
		files[name], err = digest(path)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", workdir, err)
	}
	return files, nil
}

func holdsResults(dir string) bool {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
	return slices.ContainsFunc(resultMarks, func(pair [2]string) bool { return has(pair[0]) && has(pair[1]) })
}

func digest(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return "", err
	}
	h := sha256.New()
	fmt.Fprintln(h, info.Size())
	_, err = io.Copy(h, io.LimitReader(file, maxHashed))
	return hex.EncodeToString(h.Sum(nil)[:8]), err
}

// Changed lists the files that differ now, or have gone. New files do not count: most are the outputs of a trial run.
func (f Files) Changed(now Files) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(f)), func(name string) bool { return now[name] == f[name] })
}
