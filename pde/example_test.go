package pde_test

import (
	"context"
	"fmt"
	"log"

	"github.com/euqvae/euqvae/pde"
)

// A plate is heated from below and held at 20 degrees along its top.
func Example() {
	mesh, err := pde.Grid(17, 17)
	if err != nil {
		log.Fatal(err)
	}
	heat, err := pde.NewHeat(pde.HeatSpec{
		Mesh:     mesh,
		Sensors:  [][2]float64{{0.5, 0}, {0.3, 0.75}},
		Boundary: map[string]pde.Boundary{"bottom": pde.Flux(4), "top": pde.Value(20)},
	})
	if err != nil {
		log.Fatal(err)
	}
	gamma, delta := pde.BiLaplacianCoefficients(0.3, 1)
	prior, err := pde.NewBiLaplacian(mesh, nil, gamma, delta)
	if err != nil {
		log.Fatal(err)
	}
	readings := make([]float64, 2)
	if err := heat.Eval(context.Background(), readings, prior.Mean()); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("readings at the prior mean: %.2f\n", readings)
	fmt.Printf("prior variance at the centre: %.1f\n", prior.Variance()[8*17+8])
	// Output:
	// readings at the prior mean: [24.00 21.00]
	// prior variance at the centre: 1.0
}

// A cube of unknown conductivity is heated on one side for a minute, at an unknown power, and cooled by air on another.
func ExampleModel() {
	cube, err := pde.Box(9, 3, 3)
	if err != nil {
		log.Fatal(err)
	}
	model, err := pde.NewModel(pde.ModelSpec{
		Domain:       cube,
		Scalars:      []string{"k", "power"}, // with Field: true, u at the nodes would come first
		Conductivity: map[string]pde.Quantity{pde.Everywhere: pde.Named("k")},
		Capacity:     map[string]pde.Quantity{pde.Everywhere: pde.Number(2)},
		Boundary: map[string]pde.Condition{
			"left":  {Flux: pde.Schedule{{From: 0, To: pde.Named("power")}, {From: 60, To: pde.Number(0)}}},
			"right": {Robin: pde.Always(pde.Number(1)), Ambient: pde.Always(pde.Number(20))},
		},
		Time:    &pde.Time{Steps: []pde.Pace{{From: 0, Step: 0.5}}, Initial: pde.Number(20)},
		Outputs: []pde.Output{{At: [3]float64{0, 0.5, 0.5}, Time: 60}, {Flux: "right", Time: 60}},
	})
	if err != nil {
		log.Fatal(err)
	}
	outputs, jacobian := make([]float64, 2), make([]float64, 2*2)
	if err := model.Jacobian(context.Background(), outputs, jacobian, []float64{4, 8}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the hot side is at %.1f, and %.1f flows out\n", outputs[0], -outputs[1])
	fmt.Printf("that temperature's derivatives by k and power: %.2f\n", jacobian[:2])
	// Output:
	// the hot side is at 30.0, and 8.0 flows out
	// that temperature's derivatives by k and power: [-0.50 1.25]
}
