package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// finished is a whole process: its output, its wall time and its peak memory, which is 0 except on Linux.
type finished struct {
	stdout             []byte
	seconds, megabytes float64
}

func execute(environment []string, program string, args ...string) (finished, error) {
	var stdout, stderr bytes.Buffer
	command := exec.Command(program, args...)
	command.Stdout, command.Stderr, command.Env = &stdout, &stderr, append(os.Environ(), environment...)
	start := time.Now()
	if err := command.Start(); err != nil {
		return finished{}, err
	}
	done := make(chan error)
	go func() { done <- command.Wait() }()
	var f finished
	for {
		select {
		case err := <-done:
			if f.stdout, f.seconds = stdout.Bytes(), time.Since(start).Seconds(); err != nil {
				err = fmt.Errorf("%s: %w\n%s", command, err, stderr.Bytes())
			}
			return f, err
		case <-time.After(10 * time.Millisecond):
			f.megabytes = max(f.megabytes, peakMegabytes(command.Process.Pid))
		}
	}
}

// peakMegabytes reads a running process's high-water mark. The one that wait returns would include this program's.
func peakMegabytes(pid int) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes * 1024 / 1e6
}

func (b *bench) command(args ...string) (finished, error) {
	return execute(nil, b.euq, append(args, "--quiet")...)
}

func (b *bench) path(name string) string { return filepath.Join(b.scratch, name) }

// peerReport is the line that euq.py and npe.py print.
type peerReport struct {
	finished
	errorPair
	TrainSeconds float64 `json:"train_seconds"`
	Latency      float64 `json:"latency_us"`
}

func (b *bench) runPeer(python, script string, c reference, args ...string) (r peerReport, err error) {
	args = append([]string{filepath.Join(b.peer, script), string(c)}, args...)
	if r.finished, err = execute([]string{"PYTHONDONTWRITEBYTECODE=1"}, python, args...); err == nil {
		err = json.Unmarshal(r.stdout, &r)
	}
	return r, err
}
