package train

import (
	"cmp"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/numeric/finite"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
)

// plan is the caller's settings, resolved. Only the recipe's sizes wait for the subspace, or come from a checkpoint.
type plan struct {
	Settings
	problem *bayes.Problem
	d, o    int
	recipe  problem.Train
	style   style
	affords affordances
	loss    losses.Loss
	needs   losses.Needs
	// onlyReadings is true if the encoder sees measured readings and no simulated ones.
	onlyReadings bool
	ledger       ledger
	// Once there is a standIn, the plan is for the problem of its coordinates, and stated is the plan as it was before.
	standIn *standIn
	stated  *plan
	// emulator, if not nil, adds to a random simulator's pool.
	emulator *emulator
}

func newPlan(asked *bayes.Problem, s *Settings) (_ *plan, err error) {
	s = cmp.Or(s, &Settings{})
	if err := cmp.Or(asked.Validate(), s.Train.Validate()); err != nil {
		return nil, err
	}
	p := &plan{Settings: *s, problem: new(*asked), recipe: s.Train, affords: affordancesOf(asked)}
	p.problem.Budget = cmp.Or(asked.Budget, bayes.NewBudget(0))
	p.ledger = ledger{budget: p.problem.Budget, before: p.problem.Budget.Spent()}
	p.d, p.o = asked.Dims()
	p.onlyReadings = len(s.Readings) > 0 && s.Train.Simulations == 0 && s.Train.Pool == ""
	if err := p.chooseBudget(); err != nil {
		return nil, err
	}
	p.chooseMethod()
	p.style, err = styleOf(s.Train, p.d)
	if err := cmp.Or(p.checkMethod(), p.checkInputs(), err, p.checkRows(), p.checkForecasts()); err != nil {
		return nil, err
	}
	return p, p.choosePoolSize()
}

func (p *plan) makesPool() bool { return p.recipe.Pool == "" && p.Simulations == nil && p.Data == nil }

// usesModel is true if the loss evaluates the forward model or a stand-in for it.
func (p *plan) usesModel() bool { return p.needs.Tangent || p.needs.Decoder }

func (p *plan) usesNetworkDecoder() bool {
	return p.usesModel() && p.recipe.Decoder == "network" || p.enlargesPool()
}

// enlargesPool is true if a decoder network adds simulations of its own to a pool that the encoder would overfit.
func (p *plan) enlargesPool() bool {
	r := p.recipe
	return p.needs.Truth && !p.usesModel() && r.Decoder == "network" && p.Fixed == nil && p.inputs() == 0 && r.Simulations > 0 &&
		r.Simulations <= smallPool && !p.problem.Noise.IsSimulated()
}

func (p *plan) chooseMethod() {
	r := &p.recipe
	if p.family() != nil {
		r.Loss = cmp.Or(r.Loss, "moments")
	}
	asksForEUQ := r.Expectation != "" || r.Decoder != "" || r.Points != 0 || r.Alpha != 0 || len(p.Readings) > 0
	if r.Loss == "" && !p.affords.tangents && !asksForEUQ {
		r.Loss = "moments" // on black boxes it beats the decoder network: see docs/method.md
	}
	r.Loss = cmp.Or(r.Loss, "euq")
	if r.Expectation == "sobol" || r.Expectation == "" && r.Points > 0 {
		r.Expectation, r.Points = "sobol", cmp.Or(r.Points, 4096)
	}
	if !p.affords.tangents {
		r.Decoder = cmp.Or(r.Decoder, "network")
	}
	p.loss = p.Loss
	if p.loss == nil {
		p.loss = map[string]losses.Loss{
			"euq":     losses.EUQ{Alpha: r.Alpha, Points: r.Points},
			"uqvae":   losses.UQVAE{Alpha: r.Alpha},
			"moments": losses.Moments{},
		}[r.Loss]
	}
	p.needs = p.loss.Needs()
}

func (p *plan) checkMethod() error {
	r, forward := p.recipe, p.problem.Forward
	exact := p.usesModel() && !p.usesNetworkDecoder()
	for _, rule := range []struct {
		broken  bool
		message string
	}{
		{forward == nil && p.makesPool(),
			"there is no forward model, and no table or pool of simulations"},
		{p.usesModel() && p.problem.Noise.IsSimulated(),
			"the " + p.loss.Name() + ` loss needs a likelihood, which simulated noise lacks; use train.loss = "moments"`},
		{p.usesModel() && !p.problem.Noise.IsGaussian(),
			"the " + p.loss.Name() + ` loss needs Gaussian noise of a fixed sd or cov; use train.loss = "moments"`},
		{r.Expectation == "exact" && (!p.problem.IsAffine() || r.Decoder == "network"),
			`train.expectation = "exact" needs an affine model, a Gaussian prior and additive noise; use "linearised"`},
		{r.Points > 0 && r.Expectation != "sobol", `train.points applies only to train.expectation = "sobol"`},
		{exact && forward == nil, `train.decoder = "exact" needs a forward model; use "network"`},
		{p.needs.Truth && len(p.Readings) > 0,
			"the " + p.loss.Name() + ` loss needs true parameters, which train.readings lack; use train.loss = "euq"`},
		{p.family() != nil && (p.loss != losses.Moments{} || r.Head == "full" || r.Head == "whitened"),
			`a posterior that is not one Gaussian needs train.loss = "moments" and train.head = "subspace"`},
		{r.Rank > p.d, "train.rank cannot exceed the number of parameters"},
		{(p.Fixed == nil) != (p.Test == nil), "a Fixed set and a Test set must be given together"},
		{p.Resume && p.Checkpoint == "", "there is no checkpoint to resume from"},
	} {
		if rule.broken {
			return fault.Inputf("%s", rule.message)
		}
	}
	return nil
}

func (p *plan) checkRows() error {
	for _, e := range []*Examples{p.Simulations, p.Fixed, p.Test} {
		if e != nil && (len(e.Outputs) == 0 || len(e.Outputs)%p.o != 0 || len(e.Parameters) != len(e.Outputs)/p.o*p.d) {
			return fault.Inputf("%d parameter values and %d outputs are not rows of %d and %d",
				len(e.Parameters), len(e.Outputs), p.d, p.o)
		}
	}
	if len(p.Readings)%p.o != 0 || !finite.All(p.Readings...) {
		return fault.Inputf("the readings to train on must be whole rows of %d finite values", p.o)
	}
	return nil
}

func (p *plan) choosePoolSize() error {
	r := &p.recipe
	have := 0
	switch {
	case p.Data != nil:
		r.Simulations = p.Data.total
		return nil
	case p.affords.jacobians > 0:
	case r.Pool != "":
		var err error
		if have, err = pool.Size(r.Pool); err != nil {
			return err
		}
	case p.Simulations != nil:
		have = len(p.Simulations.Outputs) / p.o
	}
	if have > 0 {
		r.Simulations = min(have, cmp.Or(r.Simulations, have))
	}
	if r.Simulations > 0 && r.Simulations < minPool {
		return fault.Inputf("training needs at least %d simulations, not %d", minPool, r.Simulations)
	}
	return nil
}

func (p *plan) encoder() models.Encoder {
	if p.Encoder != nil {
		return p.Encoder
	}
	return p.style.network(p.recipe.Hidden, p.recipe.Activation, *p.recipe.Residual, 1e-4)
}
