package forward

import (
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"testing"

	"github.com/euqvae/euqvae/bayes"
)

func TestTheFiniteOutputsOfAnAnswerAreKept(t *testing.T) {
	models := []bayes.Forward{connect(t, serve(t, "", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"output":[[1,null],[3]]}`)
	}))}
	if _, err := exec.LookPath("echo"); err == nil {
		command, _ := NewCommand(CommandSpec{Run: []string{"echo", "1,nan,3"}, Parameters: 2, Outputs: 3})
		models = append(models, command)
	}
	for _, f := range models {
		dst := make([]float64, 3)
		if err := f.Eval(t.Context(), dst, []float64{2, 3}); !errors.Is(err, bayes.ErrNotFinite) || fmt.Sprint(dst) != "[1 NaN 3]" {
			t.Errorf("%T gave %v, %v", f, dst, err)
		}
	}
}
