package infer

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"sync"
)

// Family is a shape of posterior other than [Head]'s Gaussian. It reads the encoder's outputs as a distribution of the
// r coordinates, in which the prior is standard normal. Its methods must be safe for concurrent use, and must not
// change the outputs. To be trained, it also implements models.Family.
type Family interface {
	// Name identifies the family's code in a model file.
	Name() string
	// Outputs returns the number of values that the encoder must give for so many coordinates.
	Outputs(rank int) int
	// Rand sets c to one draw.
	Rand(c, outputs []float64, rng *rand.Rand)
}

// Density is a Family that has one.
type Density interface {
	// LogProb returns the log density at c.
	LogProb(c, outputs []float64) float64
}

var families sync.Map // of reflect.Type, by name

// RegisterFamily lets models be saved and loaded with any family of f's name and type. Its fields are kept as JSON.
func RegisterFamily(f Family) { families.Store(f.Name(), reflect.TypeOf(f)) }

// storedFamily is a Family in a model file.
type storedFamily struct {
	Name   string          `json:"name"`
	Fields json.RawMessage `json:"fields"`
}

// storeFamily refuses a family that would not load as it is.
func storeFamily(f Family) (*storedFamily, error) {
	fields, err := json.Marshal(f)
	if err != nil {
		return nil, err
	}
	stored := &storedFamily{f.Name(), fields}
	loaded, err := stored.load()
	if err == nil && !reflect.DeepEqual(loaded, f) {
		err = fmt.Errorf("the family %q does not come back from JSON as it is: export its fields", f.Name())
	}
	return stored, err
}

func (s *storedFamily) load() (Family, error) {
	kind, ok := families.Load(s.Name)
	if !ok {
		return nil, fmt.Errorf("the family %q is not built in: use a program that passes it to infer.RegisterFamily", s.Name)
	}
	f := reflect.New(kind.(reflect.Type))
	if err := json.Unmarshal(s.Fields, f.Interface()); err != nil || string(s.Fields) == "null" {
		return nil, fmt.Errorf("the family %q cannot have the fields %s", s.Name, s.Fields)
	}
	return f.Elem().Interface().(Family), nil
}
