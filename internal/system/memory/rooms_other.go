//go:build !linux && !darwin && !windows

package memory

func rooms() []Room { return nil }
