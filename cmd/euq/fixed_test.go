package main

import (
	"math"
	"strings"
	"testing"
)

// withFixedA holds a at 0.5. Given the readings 1, 0 and 2, b is then N(0.5, 1/3).
func withFixedA(problem string) string {
	return strings.Replace(problem, `kind = "gaussian"
sd = 1
names = ["a", "b"]`, `kind = "independent"
parameters = [{ name = "a", fixed = 0.5 }, { name = "b", normal = [0, 1] }]`, 1)
}

func TestAFixedParameterKeepsItsColumn(t *testing.T) {
	for name, problem := range map[string]string{"affine": sumProblem, "command": commandProblem()} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, withFixedA(problem))
			mean, sd := []float64{0.5, 0.5}, []float64{0, math.Sqrt(1.0 / 3)}
			u.euq("solve p.toml y.csv -o solved --samples 2 --cov --report", "3 ok")
			u.near("solved/mean.csv", 1, mean, 1e-6)
			u.near("solved/sd.csv", 1, sd, 1e-6)
			u.euq("train p.toml -o m.euq")
			u.euq("infer m.euq y.csv -o out", "3 ok")
			u.near("out/mean.csv", 1, mean, 0.1)
			u.near("out/sd.csv", 1, sd, 0.1)
			if header := strings.Join(u.table("out/sd.csv")[0], ","); header != "id,a,b" || u.row("out/sd.csv", 1)[0] != 0 {
				t.Errorf("sd.csv is\n%s", u.read("out/sd.csv"))
			}
			u.euq("export m.euq -o m.onnx", "[batch, 2]")
			u.euq("simulate p.toml --parameters solved/samples.npy -o sim", "6 good")
			b := u.row("sim/parameters.csv", 6)[1]
			u.near("sim/clean.csv", 6, []float64{0.5, b, 0.5 + b}, 1e-12)
		})
	}
}

func TestATableCannotChangeAFixedParameter(t *testing.T) {
	u := newUser(t, withFixedA(sumProblem), "free.csv", "b\n2\n", "moved.csv", "a,b\n0.5,1\n0.7,1\n")
	u.euq("simulate p.toml --parameters free.csv -o sim")
	u.near("sim/clean.csv", 1, []float64{0.5, 2, 2.5}, 0)
	u.refused("simulate p.toml --parameters moved.csv -o other", "moved.csv", "row 2", "a = 0.7", "fixes it at 0.5")
	u.write("p.toml", strings.Replace(u.read("p.toml"), "normal = [0, 1]", "fixed = 1", 1))
	u.refused("solve p.toml y.csv -o out", "p.toml", "every parameter is fixed")
}
