package child

import (
	"os/exec"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// jobObject is the family on Windows, which ends its processes when the handle closes, as it does when this process dies.
type jobObject struct {
	cmd    *exec.Cmd
	handle windows.Handle
}

func startFamily(cmd *exec.Cmd) (family, error) {
	handle, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return nil, err
	}
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err = windows.SetInformationJobObject(handle, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	if err == nil {
		// In a group of its own the program does not see Ctrl-C, and so does not seem to fail by it.
		cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
		err = cmd.Start()
	}
	if err != nil {
		closeJob(handle)
		return nil, err
	}
	// These calls fail if the program has ended already.
	_ = cmd.Process.WithHandle(func(process uintptr) {
		_ = windows.AssignProcessToJobObject(handle, windows.Handle(process))
	})
	return jobObject{cmd, handle}, nil
}

func (j jobObject) kill() {
	_ = windows.TerminateJobObject(j.handle, 1)
	_ = j.cmd.Process.Kill()
}

func (j jobObject) wait() error {
	runtime.AddCleanup(j.cmd, closeJob, j.handle) // not at once, since kill may still use it
	defer j.kill()
	return ending(j.cmd.Wait())
}

func closeJob(handle windows.Handle) { _ = windows.CloseHandle(handle) }
