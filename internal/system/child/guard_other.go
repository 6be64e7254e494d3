//go:build unix && !linux

package child

import "os/exec"

// startGuarded reports that only Linux has a guard.
func startGuarded(*exec.Cmd) (family, bool) { return nil, false }
