package memory

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/euqvae/euqvae/internal/system/fault"
)

func TestEveryCgroupAboveTheProcessCountsLessItsCache(t *testing.T) {
	for version, files := range map[int][]string{
		1: {"proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/abc\n", // a container sees only its own, at the root
			"sys/fs/cgroup/memory/memory.limit_in_bytes", "1000\n", "sys/fs/cgroup/memory/memory.usage_in_bytes", "700\n",
			"sys/fs/cgroup/memory/memory.stat", "inactive_file 1\ntotal_inactive_file 300\n"},
		2: {"proc/self/cgroup", "0::/job/step\n", "sys/fs/cgroup/job/step/memory.max", "max\n",
			"sys/fs/cgroup/job/memory.max", "1000\n", "sys/fs/cgroup/job/memory.current", "700\n",
			"sys/fs/cgroup/job/memory.stat", "anon 400\nactive_file 100\ninactive_file 200\n"},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal: 9 kB\nMemAvailable:  3 kB\nSwapFree: 1 kB\n")}}
		for file := range slices.Chunk(files, 2) {
			root[file[0]] = &fstest.MapFile{Data: []byte(file[1])}
		}
		if got := sharedRooms(root); !slices.Equal(got, []Room{{4096, "this machine"}, {600, "the cgroup"}}) {
			t.Errorf("version %d: %v", version, got)
		}
	}
}

func TestARefusalGivesTheEstimateAndTheKey(t *testing.T) {
	if err := Need(2*trifle, "this", "lower that"); err != nil {
		t.Error(err)
	}
	err := Need(4e15, "the network", "lower train.hidden")
	if !errors.Is(err, fault.ErrInput) || !strings.HasPrefix(err.Error(), "the network needs about 4000000 GB") ||
		!strings.HasSuffix(err.Error(), "; lower train.hidden") {
		t.Error(err)
	}
}
