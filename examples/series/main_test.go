package main

import (
	"testing"

	"github.com/euqvae/euqvae/problem"
)

func TestAShortTrainingLearnsFromTheSeries(t *testing.T) {
	if got := gain(convolutional{}, problem.Train{Steps: 250, Batch: 32, Simulations: 1000, Decoder: "exact", Loss: "moments"}); !(got > 1) {
		t.Errorf("the log density is %+.2f on the prior's", got)
	}
}
