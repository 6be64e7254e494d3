// Package fault marks the errors that a user's input causes, which the command reports with exit status 2.
package fault

import (
	"errors"
	"fmt"
)

// ErrInput matches, through errors.Is, every error made here.
var ErrInput = errors.New("bad input")

type inputError struct{ error }

func (e inputError) Unwrap() error      { return e.error }
func (inputError) Is(target error) bool { return target == ErrInput }

// Inputf is fmt.Errorf for an error in the user's input.
func Inputf(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }
