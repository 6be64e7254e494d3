package pool

import (
	"strings"
	"testing"
)

func TestEachWayToFailIsShownOnce(t *testing.T) {
	reasons := []string{"printed nan", "is absurd", "printed the wrong count", "timed out", "crashed; stderr:\nboom"}
	var r Report
	for index := range 50 {
		r.fail(index, reasons[index/10])
	}
	for _, word := range []string{"nan", "absurd", "wrong count", "timed out", "boom"} {
		if strings.Count(r.Warning(), word) != 1 {
			t.Errorf("%q is not once in:\n%s", word, r.Warning())
		}
	}
}
