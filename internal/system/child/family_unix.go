//go:build unix

package child

import (
	"os/exec"
	"syscall"
)

// startFamily starts the program in a process group of its own, where it does not see Ctrl-C and so does not seem to
// fail by it.
func startFamily(cmd *exec.Cmd) (family, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if f, ok := startGuarded(cmd); ok {
		return f, nil
	}
	return group{cmd}, cmd.Start()
}

// group is the family where there is no guard. It misses processes that leave the group, and kill -9.
type group struct{ cmd *exec.Cmd }

func (g group) kill() { _ = syscall.Kill(-g.cmd.Process.Pid, syscall.SIGKILL) } // fails if the group is empty

func (g group) wait() error {
	defer g.kill()
	return ending(g.cmd.Wait())
}
