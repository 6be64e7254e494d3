package fault

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"
)

func TestAnInputErrorKeepsItsMessageItsMarkAndItsCause(t *testing.T) {
	err := fmt.Errorf("training: %w", Inputf("%s: %w", "y.csv", fs.ErrNotExist))
	if want := "training: y.csv: file does not exist"; err.Error() != want {
		t.Errorf("the message is %q, want %q", err, want)
	}
	if !errors.Is(err, ErrInput) || !errors.Is(err, fs.ErrNotExist) {
		t.Error("the mark or the cause is lost")
	}
	if errors.Is(err, fs.ErrPermission) {
		t.Error("it matches an unrelated error")
	}
}

func TestTheWordsAloneDoNotMarkAnError(t *testing.T) {
	if errors.Is(errors.New(ErrInput.Error()), ErrInput) {
		t.Error("an ordinary error matches ErrInput")
	}
}
