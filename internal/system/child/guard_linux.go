package child

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// On Linux the program runs under a guard: this same binary, started again under guardName. As a subreaper, the guard
// inherits every process that the program orphans, even one that has left its session. It ends them all when the
// program ends or when its lifeline, a pipe from this process, closes. That happens after kill -9 too.
const (
	guardName  = "simulator-guard"
	lifelineFD = 3
	reportFD   = 4
)

func init() {
	if len(os.Args) > 1 && os.Args[0] == guardName {
		guard(os.Args[1:])
	}
}

// report is the guard's last word on the program. It is empty after a success.
type report struct{ StartError, Ending string }

// canGuard is false in a shared library or a plugin, where the running binary is someone else's.
var canGuard = sync.OnceValue(func() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && !slices.ContainsFunc(info.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-buildmode" && s.Value != "exe" && s.Value != "pie"
	})
})

type guarded struct {
	group            // of the guard, which the program joins
	lifeline, report *os.File
}

func startGuarded(program *exec.Cmd) (family, bool) {
	if !canGuard() {
		return nil, false
	}
	lifelineEnd, lifeline, lifelineErr := os.Pipe()
	report, reportEnd, reportErr := os.Pipe()
	cmd := &exec.Cmd{
		Path: "/proc/self/exe", Args: append([]string{guardName}, program.Args...),
		Dir: program.Dir, Env: program.Env, SysProcAttr: program.SysProcAttr,
		Stdin: program.Stdin, Stdout: program.Stdout, Stderr: program.Stderr,
		ExtraFiles: []*os.File{lifelineEnd, reportEnd},
	}
	defer closeAll(cmd.ExtraFiles)
	if lifelineErr != nil || reportErr != nil || cmd.Start() != nil {
		closeAll([]*os.File{lifeline, report})
		return nil, false
	}
	return guarded{group{cmd}, lifeline, report}, true
}

func (g guarded) kill() { g.lifeline.Close() }

func (g guarded) wait() error {
	defer closeAll([]*os.File{g.lifeline, g.report})
	var r report
	silent := json.NewDecoder(g.report).Decode(&r) != nil
	switch err := g.group.wait(); {
	case silent: // the guard itself was killed
		return err
	case r.StartError != "":
		return errors.New(r.StartError)
	case r.Ending != "":
		return Ending(r.Ending)
	}
	return nil
}

// guard runs the program, ends all that it started, and never returns.
func guard(args []string) {
	syscall.CloseOnExec(lifelineFD)
	syscall.CloseOnExec(reportFD)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM) // to outlast them
	_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)                                 // else the group must do

	var r report
	cmd, err := whenNotBusy(func() (*exec.Cmd, error) {
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
		cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		return cmd, cmd.Start()
	})
	if err != nil {
		r.StartError = err.Error()
	} else {
		go func() {
			_, _ = io.Copy(io.Discard, os.NewFile(lifelineFD, "lifeline"))
			_ = cmd.Process.Kill() // fails if it is dead already
		}()
		if err := cmd.Wait(); err != nil {
			r.Ending = err.Error()
		}
		endOrphans()
	}
	_ = json.NewEncoder(os.NewFile(reportFD, "report")).Encode(r) // fails if nobody is left to hear
	if syscall.Getpgrp() == os.Getpid() {
		_ = syscall.Kill(0, syscall.SIGKILL) // the group, for a kernel that does not list children
	}
	os.Exit(1)
}

// endOrphans kills this process's children, and then theirs as it inherits them.
func endOrphans() {
	for killed := true; killed; {
		killed = false
		lists, _ := filepath.Glob("/proc/self/task/*/children")
		for _, list := range lists {
			text, _ := os.ReadFile(list)
			for word := range strings.FieldsSeq(string(text)) {
				// The id cannot pass to another process until the child is waited for.
				if id, err := strconv.Atoi(word); err == nil && syscall.Kill(id, syscall.SIGKILL) == nil {
					_, _ = syscall.Wait4(id, nil, 0, nil)
					killed = true
				}
			}
		}
	}
}
