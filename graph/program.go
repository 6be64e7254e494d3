package graph

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"runtime"
	"slices"

	G "gorgonia.org/gorgonia"
)

// Program is a compiled graph. It serves one goroutine at a time: build one for each worker, on shared Weights.
type Program struct {
	run     func() error
	inputs  map[string]leaf
	results [][]float64 // the outputs, then the cost, then the gradients
	outputs int
	trained []string
	weights map[string]Array
	draws   []func(run int)
	number  int // of the next run
}

// Compile builds a program for answering, which computes the nodes that build returns. With no weights, w may be nil.
func Compile(w *Weights, build func(g *Graph) []*Node) (*Program, error) {
	return compile(w, false, func(g *Graph) (*Node, []*Node) { return nil, build(g) })
}

// Differentiate builds a program for training, which computes a scalar cost, its gradient for each weight that build
// uses, and any further outputs.
func Differentiate(w *Weights, build func(g *Graph) (cost *Node, outputs []*Node)) (*Program, error) {
	return compile(w, true, build)
}

var errCollision = errors.New("two nodes share a hash, and Gorgonia would merge them")

func compile(w *Weights, differentiate bool, build func(*Graph) (*Node, []*Node)) (p *Program, err error) {
	if w == nil {
		w = NewWeights(0)
	}
	const tries = 3 // operations get new ids, and so new hashes, on each, and a collision is rare
	for range tries {
		if p, err = compileOnce(w, differentiate, build); !errors.Is(err, errCollision) {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("building the graph: %w", err)
	}
	return p, nil
}

func compileOnce(w *Weights, differentiate bool, build func(*Graph) (*Node, []*Node)) (_ *Program, err error) {
	defer rescue(&err)
	g := &Graph{builder: &builder{
		expr: G.NewGraph(), weights: w, differentiate: differentiate,
		trained: map[string]*Node{}, inputs: map[string]leaf{},
	}}
	cost, results := build(g)
	p := &Program{inputs: g.inputs, outputs: len(results), weights: w.Arrays(), draws: g.draws}
	if differentiate {
		p.trained = slices.Sorted(maps.Keys(g.trained))
		results = slices.Concat(results, []*Node{cost}, g.gradients(cost, p.trained))
	}
	// One last operation takes every result, so that none is overwritten in place, and keeps them without a copy.
	p.results = make([][]float64, len(results))
	root := g.Apply(Op{Name: "results", Forward: func(_ []float64, in [][]float64) error {
		copy(p.results, in)
		return nil
	}}, results...)
	if collides(g.expr.AllNodes()) {
		return nil, errCollision
	}
	var options []G.VMOpt
	if !differentiate {
		options = append(options, G.EvalMode()) // which turns off a stock Dropout
	}
	machine := G.NewTapeMachine(g.expr.SubgraphRoots(root), options...)
	runtime.SetFinalizer(machine, nil) // the machine points to itself, so with a finalizer it would never be freed
	run := wholeTape(machine.Run, machine.Prog())
	p.run = func() error {
		machine.Reset()
		return run()
	}
	return p, nil
}

// wholeTape returns a call of the machine's Run on all of its program, for which Gorgonia has no accessor. RunAll
// would hand each run to another thread, which costs as much as a small layer and puts panics beyond recovery.
func wholeTape[Tape any](run func(Tape) error, program any) func() error {
	field := reflect.ValueOf(program).Elem().FieldByName("instructions")
	need(field.IsValid() && field.Type() == reflect.TypeFor[Tape](), "this version of Gorgonia is not supported")
	tape := *(*Tape)(field.Addr().UnsafePointer())
	return func() error { return run(tape) }
}

func (g *Graph) gradients(cost *Node, names []string) []*Node {
	need(cost != nil && cost.IsScalar(), "the cost must be a scalar, such as a Mean")
	need(len(names) > 0, "the graph has no weights to train")
	weights := make(G.Nodes, len(names))
	for i, name := range names {
		weights[i] = g.trained[name]
	}
	grads, err := G.Grad(cost, weights...)
	need(err == nil, "differentiating: %w", err)
	// Stock operations can hand one buffer to two weights, as in a + b, or a view of another gradient.
	for i, grad := range grads {
		if _, ours := grad.Op().(*custom); !ours || slices.Contains(grads[:i], grad) {
			grads[i] = g.Reshape(grad, weights[i].Shape()...)
		}
	}
	return grads
}

func collides(nodes G.Nodes) bool {
	seen := make(map[uint32]*Node, len(nodes))
	for _, n := range nodes {
		if other, ok := seen[n.Hashcode()]; ok && other != n {
			return true
		}
		seen[n.Hashcode()] = n
	}
	return false
}

func rescue(err *error) {
	switch r := recover().(type) {
	case nil:
	case error:
		*err = r
	default:
		*err = fmt.Errorf("%v", r)
	}
}

// Input returns the values of the named input, to be filled before a run. It is nil if the graph has no such input.
func (p *Program) Input(name string) []float64 { return p.inputs[name].data }

// Run computes the program's results from its inputs and the present weights.
func (p *Program) Run() (err error) {
	defer rescue(&err)
	for _, draw := range p.draws {
		draw(p.number)
	}
	p.number++
	return p.run()
}

// Output returns output i of the last run. The next run overwrites it.
func (p *Program) Output(i int) []float64 { return p.results[:p.outputs][i] }

// Cost returns the cost of the last run of a program made by [Differentiate].
func (p *Program) Cost() float64 { return p.results[p.outputs][0] }

// Trained returns the names of the weights that the program differentiates for, in alphabetical order.
func (p *Program) Trained() []string { return p.trained }

// Gradient returns the gradient of weight Trained()[i] from the last run. The caller may change it.
func (p *Program) Gradient(i int) []float64 { return p.results[p.outputs+1+i] }

// Parameters pairs each trained weight with its gradient from the last run, as a gorgonia.Solver takes them. They stay
// valid for later runs.
func (p *Program) Parameters() []G.ValueGrad {
	parameters := make([]G.ValueGrad, len(p.trained))
	for i, name := range p.trained {
		w := p.weights[name]
		parameters[i] = parameter{name, dense(w.Data, w.Shape), dense(p.Gradient(i), w.Shape)}
	}
	return parameters
}

type parameter struct {
	name        string
	value, grad G.Value
}

func (p parameter) Name() string           { return p.name }
func (p parameter) Value() G.Value         { return p.value }
func (p parameter) Grad() (G.Value, error) { return p.grad, nil }
