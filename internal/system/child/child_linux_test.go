package child

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// The test binary plays each part of a family: "parent" calls Run on "program", which starts two of "sleeper".
func TestMain(m *testing.M) {
	switch os.Args[len(os.Args)-1] {
	case "parent":
		_ = Run(context.Background(), program("program", func(r io.Reader) { _, _ = io.Copy(os.Stdout, r) }))
	case "program":
		fmt.Println(os.Getpid(), startSleeper(false), startSleeper(true))
		time.Sleep(time.Minute)
	case "careless":
		fmt.Println(startSleeper(false), startSleeper(true))
	case "sleeper":
		time.Sleep(time.Minute)
	default:
		os.Exit(m.Run())
	}
}

func startSleeper(ownSession bool) int {
	cmd := exec.Command(os.Args[0], "sleeper")
	cmd.Stdout, cmd.SysProcAttr = os.Stdout, &syscall.SysProcAttr{Setsid: ownSession}
	if err := cmd.Start(); err != nil {
		panic(err)
	}
	return cmd.Process.Pid
}

func program(part string, read func(io.Reader)) Spec {
	return Spec{Args: []string{os.Args[0], part}, Read: read, Stderr: os.Stderr}
}

func readIDs(r io.Reader) []string {
	line, _ := bufio.NewReader(r).ReadString('\n')
	return strings.Fields(line)
}

func checkDead(t *testing.T, ids []string, want int) {
	t.Helper()
	if len(ids) != want {
		t.Fatalf("the processes are %v, want %d", ids, want)
	}
	for _, id := range ids {
		for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(5 * time.Millisecond) {
			if stat, err := os.ReadFile("/proc/" + id + "/stat"); err != nil || strings.Contains(string(stat), ") Z ") {
				break
			}
			if time.Now().After(deadline) {
				t.Fatalf("process %s of %v lives on", id, ids)
			}
		}
	}
}

func TestNothingOutlivesKill9(t *testing.T) {
	parent := exec.Command(os.Args[0], "parent")
	stdout, _ := parent.StdoutPipe()
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	ids := readIDs(stdout)
	_ = parent.Process.Kill()
	_ = parent.Wait()
	checkDead(t, ids, 3)
}

func TestNothingOutlivesCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var ids []string
	if err := Run(ctx, program("program", func(r io.Reader) { ids = readIDs(r); cancel() })); err == nil {
		t.Error("a killed program reports success")
	}
	checkDead(t, ids, 3)
}

func TestNothingOutlivesANormalEnd(t *testing.T) {
	var output []byte
	if err := Run(t.Context(), program("careless", func(r io.Reader) { output, _ = io.ReadAll(r) })); err != nil {
		t.Error(err)
	}
	checkDead(t, strings.Fields(string(output)), 2)
}

func TestAFailedStartIsNotAnEnding(t *testing.T) {
	err := Run(t.Context(), Spec{Args: []string{t.TempDir()}, Read: func(io.Reader) {}, Stderr: io.Discard})
	if _, ended := errors.AsType[Ending](err); err == nil || ended {
		t.Errorf("running a folder: %v", err)
	}
}
