package experiments

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"time"

	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// Settings controls [Run]. Nil, like the zero value, is the quick scale with seed 0.
type Settings struct {
	// Scale is "quick", which shrinks what is slow, or "paper", which has the paper's sizes.
	Scale   string
	Seed    uint64
	Workers int // 0 means all cores
	// TimeLimit ends each training on the fixed readings of section 3.3, which then answers with the weights that it has.
	// It counts earlier runs in the same folder, so a higher limit trains on. 0 means no limit.
	TimeLimit time.Duration

	// Note and Progress, if not nil, are told what is going on. A total of 0 is unknown.
	Note     func(message string)
	Progress func(stage string, done, total int)
}

// Outcome is the result of one section.
type Outcome struct {
	Title string
	// Shrunk says how the run was smaller than the paper's.
	Shrunk []string
	Claims []Claim
	// Summary is the path of a Markdown page with the claims, the main tables and the figures.
	Summary string
}

// Claim is a statement of the paper, and the verdict of a fixed rule on what was measured.
type Claim struct {
	Statement, Rule, Measured string
	Holds                     bool
}

// Verdict returns "holds" or "does not hold".
func (c Claim) Verdict() string {
	if c.Holds {
		return "holds"
	}
	return "does not hold"
}

type section struct {
	number, title string
	run           func(*study, context.Context, *page) error
}

var sections = []section{
	{"3.1", "One reading of a linear model", (*study).theorem},
	{"3.2", "Training on a dataset", (*study).datasets},
	{"3.3", "The heat problem", (*study).heat},
}

// Sections returns the sections that [Run] knows: "3.1", "3.2" and "3.3".
func Sections() []string {
	numbers := make([]string, len(sections))
	for i, s := range sections {
		numbers[i] = s.number
	}
	return numbers
}

// Run reproduces a section, and writes its files to the folder of that name in dir.
//
// Each finished training is kept in dir's folder "saved", with checkpoints of the long ones. A later call with the
// same scale and seed goes on from there.
func Run(ctx context.Context, number, dir string, s *Settings) (*Outcome, error) {
	s = cmp.Or(s, &Settings{})
	i := slices.Index(Sections(), number)
	if i < 0 {
		return nil, fault.Inputf("unknown section %q; %s", number, suggest.Hint(number, Sections()))
	}
	size, known := scales[cmp.Or(s.Scale, "quick")]
	if !known {
		return nil, fault.Inputf("unknown scale %q; %s", s.Scale, suggest.Hint(s.Scale, []string{"quick", "paper"}))
	}
	if s.TimeLimit < 0 {
		return nil, fault.Inputf("the time limit cannot be negative, as %s is", s.TimeLimit)
	}
	return (&study{Settings: *s, size: size, dir: dir}).run(ctx, sections[i])
}

func (s *study) run(ctx context.Context, section section) (*Outcome, error) {
	p := &page{dir: filepath.Join(s.dir, section.number)}
	p.Title, p.Shrunk = section.number+" "+section.title, s.size.shrunk(section.number)
	p.Summary = filepath.Join(p.dir, summaryName)
	if err := makeWritable(p.Summary, filepath.Join(s.dir, savedName, "result")); err != nil {
		return nil, err
	}
	s.reused = 0
	if err := section.run(s, ctx, p); err != nil {
		return nil, err
	}
	if s.reused > 0 {
		s.note("%s: %d results came from an earlier run; remove %s to compute them again",
			section.number, s.reused, filepath.Join(s.dir, savedName))
	}
	if err := p.write(); err != nil {
		return nil, err
	}
	return &p.Outcome, nil
}
