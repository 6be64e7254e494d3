package forward

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"
)

func persistent(t *testing.T, script string, timeout time.Duration) *Command {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("needs sh")
	}
	c, err := NewCommand(CommandSpec{
		Run: []string{"sh", "-c", script}, Parameters: 1, Outputs: 2, Timeout: timeout, Persistent: true, Workdir: t.TempDir(),
	})
	if err != nil {
		t.Fatal(err)
	}
	c.kept.Store(maxKeptFolders)
	t.Cleanup(func() { c.Close() })
	return c
}

func TestAPersistentProgramServesManyCallsAndAFaultCostsItsLine(t *testing.T) {
	t.Parallel()
	c := persistent(t, `while read u; do case $u in
		20.0) echo broken >&2; exit 3;; 21.0) echo nan;; 22.0) sleep 60;; 23.0) ;; 24.0) echo $u,$$; exit;;
		*) echo a log line; echo $u,$$;; esac; done`, 3*time.Second)
	faults, processes := map[int]string{20: "broken", 21: "nan", 22: "timed out", 23: "printed nothing"}, map[float64]bool{}
	for i := range 40 {
		dst := make([]float64, 2)
		err := c.Eval(t.Context(), dst, []float64{float64(i)})
		if want, bad := faults[i]; bad && !strings.Contains(fmt.Sprint(err), want) || !bad && (err != nil || dst[0] != float64(i)) {
			t.Errorf("line %d: %v, %v", i, dst, err)
		}
		if err == nil {
			processes[dst[1]] = true
		}
	}
	if len(processes) > 6 { // the first line's, and one after each end
		t.Errorf("it took %d processes", len(processes))
	}
}

func TestAPersistentProgramThatDoesNotFlushOrAnswersTwiceIsNamed(t *testing.T) {
	t.Parallel()
	for script, want := range map[string]error{
		`all=$(cat); echo $all,0`: errNoFlush, `while read u; do echo $u,0; echo $u,0; done`: errOutOfStep,
	} {
		c, dst, errs := persistent(t, script, 0), make([]float64, 10), make([]error, 5)
		c.EvalBatch(t.Context(), dst, []float64{1, 2, 3, 4, 5}, errs)
		for i, err := range errs {
			if err == nil && dst[2*i] != float64(i+1) || i == len(errs)-1 && !errors.Is(err, want) {
				t.Errorf("%s: line %d gives %v, %v", script, i+1, dst[2*i], err)
			}
		}
	}
}
