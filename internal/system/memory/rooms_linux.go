package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// arena is the step in which Go takes address space, of which the last may stay empty.
const arena = 64 << 20

func rooms() []Room {
	root := os.DirFS("/")
	status := figures(root, "proc/self/status")
	mapped := class("heap/released") // counted against a ulimit, but free to use again
	return append(sharedRooms(root),
		Room{ulimit(unix.RLIMIT_AS) - status["VmSize"] + mapped - arena, "ulimit -v"},
		Room{ulimit(unix.RLIMIT_DATA) - status["VmData"] + mapped, "ulimit -d"})
}

func ulimit(resource int) float64 {
	var limit unix.Rlimit
	if unix.Getrlimit(resource, &limit) != nil || limit.Cur == unix.RLIM_INFINITY {
		return math.Inf(1)
	}
	return float64(limit.Cur)
}

// sharedRooms are those of the machine, and of the process's cgroup and all above it, in either version.
func sharedRooms(root fs.FS) (all []Room) {
	if machine := figures(root, "proc/meminfo"); machine["MemAvailable"] > 0 {
		all = append(all, Room{machine["MemAvailable"] + machine["SwapFree"], "this machine"})
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(line, ":")
		mount, limit, usage, prefix := "sys/fs/cgroup", "memory.max", "memory.current", ""
		if strings.Contains(controllers, "memory") {
			mount, limit, usage, prefix = mount+"/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
		} else if controllers != "" {
			continue
		}
		for dir := path.Join(mount, group); strings.HasPrefix(dir, mount); dir = path.Dir(dir) {
			if most := number(root, path.Join(dir, limit)); most > 0 {
				stat := figures(root, path.Join(dir, "memory.stat"))
				cache := stat[prefix+"inactive_file"] + stat[prefix+"active_file"] // given up on demand
				all = append(all, Room{most - max(number(root, path.Join(dir, usage))-cache, 0), "the cgroup"})
			}
		}
	}
	return all
}

// number reads a file of one number. It is 0 for "max", and for a file that is not there.
func number(root fs.FS, name string) float64 {
	text, _ := fs.ReadFile(root, name)
	v, _ := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	return v
}

// figures reads lines of a name and a number, in bytes or kB.
func figures(root fs.FS, name string) map[string]float64 {
	text, _ := fs.ReadFile(root, name)
	all := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 1 {
			v, _ := strconv.ParseFloat(words[1], 64)
			if words[len(words)-1] == "kB" {
				v *= 1024
			}
			all[strings.TrimSuffix(words[0], ":")] = v
		}
	}
	return all
}
