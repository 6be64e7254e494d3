package train

import (
	"cmp"
	"math"
	"slices"

	"github.com/euqvae/euqvae/bayes"
	"github.com/euqvae/euqvae/internal/simulation/pool"
	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/losses"
	"github.com/euqvae/euqvae/models"
	"github.com/euqvae/euqvae/problem"
)

// job is one training: the caller's settings, and the recipe that fills in what they left open.
type job struct {
	Settings
	problem *bayes.Problem
	d, o    int
	recipe  problem.Train
	loss    losses.Loss
	needs   losses.Needs
	// onlyReadings is true if the encoder sees measured readings and no simulated ones.
	onlyReadings bool
	// spentBefore is the budget's count when the job began, and spentEarlier that of the runs that it resumes.
	spentBefore, spentEarlier int
}

func newJob(p *bayes.Problem, s *Settings) (*job, error) {
	if s == nil {
		s = &Settings{}
	}
	if err := cmp.Or(p.Validate(), s.Train.Validate()); err != nil {
		return nil, err
	}
	counted := *p
	if counted.Budget == nil {
		counted.Budget = bayes.NewBudget(0)
	}
	j := &job{Settings: *s, problem: &counted, recipe: s.Train, spentBefore: counted.Budget.Spent()}
	j.d, j.o = p.Dims()
	j.onlyReadings = len(s.Readings) > 0 && s.Train.Simulations == 0 && s.Train.Pool == ""
	j.chooseMethod()
	if err := cmp.Or(j.checkMethod(), j.checkRows()); err != nil {
		return nil, err
	}
	return j, j.choosePoolSize()
}

func (j *job) spent() int { return j.problem.Budget.Spent() - j.spentBefore }

func (j *job) evaluations() int { return j.spentEarlier + j.spent() }

// cheapDerivatives is true if training can afford a linearisation for each reading.
func (j *job) cheapDerivatives() bool {
	return j.problem.Forward != nil && j.problem.HasDerivatives() && !j.problem.Costly()
}

// usesModel is true if the loss evaluates the forward model or a stand-in for it.
func (j *job) usesModel() bool { return j.needs.Tangent || j.needs.Decoder }

func (j *job) usesNetworkDecoder() bool {
	return j.usesModel() && j.recipe.Decoder == "network" || j.enlargesPool()
}

// enlargesPool is true if a decoder network adds simulations of its own to a pool that the encoder would overfit.
func (j *job) enlargesPool() bool {
	r := j.recipe
	return j.needs.Truth && !j.usesModel() && r.Decoder == "network" && j.Fixed == nil && r.Simulations > 0 &&
		r.Simulations <= smallPool
}

func (j *job) chooseMethod() {
	r := &j.recipe
	asksForEUQ := r.Expectation != "" || r.Decoder != "" || r.Points != 0 || r.Alpha != 0 || len(j.Readings) > 0
	if r.Loss == "" && !j.cheapDerivatives() && !asksForEUQ {
		r.Loss = "moments" // on black boxes it beats the decoder network: see docs/method.md
	}
	r.Loss = cmp.Or(r.Loss, "euq")
	if r.Expectation == "sobol" || r.Expectation == "" && r.Points > 0 {
		r.Expectation, r.Points = "sobol", cmp.Or(r.Points, 4096)
	}
	if !j.cheapDerivatives() {
		r.Decoder = cmp.Or(r.Decoder, "network")
	}
	j.loss = j.Loss
	if j.loss == nil {
		j.loss = map[string]losses.Loss{
			"euq":     losses.EUQ{Alpha: r.Alpha, Points: r.Points},
			"uqvae":   losses.UQVAE{Alpha: r.Alpha},
			"moments": losses.Moments{},
		}[r.Loss]
	}
	j.needs = j.loss.Needs()
}

func (j *job) checkMethod() error {
	r, p := j.recipe, j.problem
	exact := j.usesModel() && !j.usesNetworkDecoder()
	for _, rule := range []struct {
		broken  bool
		message string
	}{
		{p.Forward == nil && j.Simulations == nil && r.Pool == "" && j.Data == nil,
			"there is no forward model, and no table or pool of simulations"},
		{r.Expectation == "exact" && (!p.IsAffine() || r.Decoder == "network"),
			`train.expectation = "exact" needs an affine model, a Gaussian prior and additive noise; use "linearised"`},
		{r.Points > 0 && r.Expectation != "sobol", `train.points applies only to train.expectation = "sobol"`},
		{exact && p.Forward == nil, `train.decoder = "exact" needs a forward model; use "network"`},
		{j.needs.Truth && len(j.Readings) > 0,
			"the " + j.loss.Name() + ` loss needs true parameters, which train.readings lack; use train.loss = "euq"`},
		{r.Rank > j.d, "train.rank cannot exceed the number of parameters"},
		{r.Head == "full" && r.Rank != 0 && r.Rank != j.d, `train.rank does not apply to train.head = "full"`},
		{r.Head == "full" && j.d > maxFullHead, `train.head = "full" is limited to 1024 parameters`},
		{(j.Fixed == nil) != (j.Test == nil), "a Fixed set and a Test set must be given together"},
		{j.Resume && j.Checkpoint == "", "there is no checkpoint to resume from"},
	} {
		if rule.broken {
			return fault.Inputf("%s", rule.message)
		}
	}
	return nil
}

func (j *job) checkRows() error {
	for _, e := range []*Examples{j.Simulations, j.Fixed, j.Test} {
		if e != nil && (len(e.Outputs) == 0 || len(e.Outputs)%j.o != 0 || len(e.Parameters) != len(e.Outputs)/j.o*j.d) {
			return fault.Inputf("%d parameter values and %d outputs are not rows of %d and %d",
				len(e.Parameters), len(e.Outputs), j.d, j.o)
		}
	}
	if len(j.Readings)%j.o != 0 || slices.ContainsFunc(j.Readings, notFinite) {
		return fault.Inputf("the readings to train on must be whole rows of %d finite values", j.o)
	}
	return nil
}

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }

func (j *job) choosePoolSize() error {
	r := &j.recipe
	have := 0
	switch {
	case j.Data != nil:
		r.Simulations = j.Data.total
		return nil
	case r.Pool != "":
		var err error
		if have, err = pool.Size(r.Pool); err != nil {
			return err
		}
	case j.Simulations != nil:
		have = len(j.Simulations.Outputs) / j.o
	}
	if have > 0 {
		r.Simulations = min(have, cmp.Or(r.Simulations, have))
	}
	if r.Simulations > 0 && r.Simulations < minPool {
		return fault.Inputf("training needs at least %d simulations, not %d", minPool, r.Simulations)
	}
	return nil
}

func (j *job) encoder() models.Encoder {
	if j.Encoder != nil {
		return j.Encoder
	}
	r := j.recipe
	m := models.NewMLP(r.Hidden, r.Activation, *r.Residual)
	if r.Init == "paper" {
		m.Skip, m.OutputGain = false, 1e-4
	}
	return m
}
