package suggest

import "testing"

func TestNearestFindsTheIntendedWordOrNone(t *testing.T) {
	known := []string{"sd", "cov", "mean", "gamma", "sensors", "simulations"}
	for word, want := range map[string]string{
		"std": "sd", "gama": "gamma", "maen": "mean", "SENSORS": "sensors", "covariance": "cov",
		"n_simulations": "simulations", "colour": "", "": "",
	} {
		if got := Nearest(word, known); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", word, got, want)
		}
	}
}
