package pool

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
)

const (
	filePrefix = "shard-"
	fileSuffix = ".pool"
)

func shardNames(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var names []string
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, filePrefix) && strings.HasSuffix(name, fileSuffix) {
			names = append(names, name)
		}
	}
	return names, err
}

func readFile(path string, enough func(*header) bool) (*shardFile, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fault.Inputf("reading a pool: %w", err)
	}
	defer file.Close()
	f, err := readShard(file, enough)
	if err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	return f, nil
}

// readFolder joins the shards in dir.
func readFolder(dir string) (*contents, error) {
	names, err := shardNames(dir)
	if err != nil {
		return nil, fault.Inputf("reading a pool: %w", err)
	}
	held, first := newContents(), ""
	var barren []*shardFile // without a good sample: they count only if they are of this pool
	for _, name := range names {
		f, err := readFile(filepath.Join(dir, name), func(*header) bool { return false })
		switch {
		case err != nil:
			return nil, err
		case f.last == nil:
		case f.good == 0:
			barren = append(barren, f)
		case first != "" && f.last.identity != held.identity:
			return nil, fault.Inputf("the shards in %s are not one pool: beside %s, %s %w",
				dir, first, name, f.last.mismatch(held.identity))
		default:
			first = name
			held.add(f)
		}
	}
	for _, f := range barren {
		if held.asked == 0 || f.last.identity == held.identity {
			held.add(f)
		}
	}
	if held.asked == 0 {
		return nil, fault.Inputf("%s holds no pool (no readable %s*%s file); euq simulate makes one",
			dir, filePrefix, fileSuffix)
	}
	return held, nil
}

// addOthers checks that the other files in dir are of the same pool, and takes what they hold for this shard. Only
// the files of another way of sharding can hold anything.
func (c *contents) addOthers(dir, own string, h header) error {
	names, _ := shardNames(dir) // a folder that cannot be listed shows when the shard's own file is opened
	sibling := func(other *header) bool { return other.Shards == h.Shards }
	for _, name := range names {
		if name == own {
			continue
		}
		f, err := readFile(filepath.Join(dir, name), sibling)
		if err != nil {
			return err
		}
		if f.good == 0 {
			continue
		}
		if err := f.last.mismatch(h.identity); err != nil {
			return refuse(dir, err)
		}
		c.add(f)
	}
	return nil
}

// size is the number of samples last asked for, or more if earlier runs made more.
func (c *contents) size() int {
	n := c.asked
	for c.has(n) {
		n++
	}
	return n
}

// finished names the shards that lack any of the first n samples.
func (c *contents) finished(dir string, n int) error {
	lacking, total := make([]int, c.shards), 0
	for i := range n {
		if !c.has(i) {
			lacking[i%c.shards]++
			total++
		}
	}
	if total == 0 {
		return nil
	}
	if c.shards == 1 {
		return fault.Inputf("the pool in %s is %w: it lacks %d of its %d samples; run the same euq simulate again",
			dir, ErrUnfinished, total, n)
	}
	var parts []string
	for k, count := range lacking {
		name := fmt.Sprintf("shard %d/%d", k+1, c.shards)
		if k+1 == c.shards {
			name += fmt.Sprintf(" (or 0/%d)", c.shards)
		}
		switch {
		case count == 0:
		case c.started[[2]int{k + 1, c.shards}]:
			parts = append(parts, fmt.Sprintf("%s lacks %d", name, count))
		default:
			parts = append(parts, name+" is missing")
		}
	}
	const shown = 40
	if len(parts) > shown {
		parts = append(parts[:shown], fmt.Sprintf("and %d more", len(parts)-shown))
	}
	return fault.Inputf("the pool in %s is %w, with %d of its %d samples: %s",
		dir, ErrUnfinished, n-total, n, strings.Join(parts, ", "))
}
