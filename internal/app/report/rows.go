package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/internal/format/plots"
)

var tones = map[infer.Status]string{infer.OK: "good", infer.Suspect: "doubtful", infer.Failed: "bad"}

func statusCell(s infer.Status) cell { return cell{Text: string(s), Tone: tones[s]} }

// doubts is the first section: the rows that need a person's attention.
func (c *Collector) doubts() section {
	s := section{Anchor: "suspect", Title: "Suspect and failed rows"}
	total := c.suspect.count + c.failed.count
	if total == 0 {
		return s
	}
	list := &table{Head: []string{"row", "id", "status", "reason"}}
	list.addRows(infer.Suspect, c.suspect.listed)
	list.addRows(infer.Failed, c.failed.listed)
	if total > 10 {
		s.Blocks = append(s.Blocks, block{Table: c.reasons.table()})
		list.Folded = fmt.Sprintf("List the %d rows", total)
		if len(list.Rows) < total {
			list.Folded = fmt.Sprintf("List the first %d of %s; summary.csv has them all", len(list.Rows), count(total, "row"))
		}
	}
	s.Blocks = append(s.Blocks, block{Table: list})
	if len(c.suspect.shown) < c.suspect.count {
		s.Blocks = append(s.Blocks, block{Text: firstOf(c.suspect, "suspect")})
	}
	s.Cards = c.cards(c.suspect.shown)
	return s
}

func (t *table) addRows(status infer.Status, rows []listing) {
	for _, r := range rows {
		t.Rows = append(t.Rows, []cell{figure(whole(r.number)), text(r.id), statusCell(status), text(r.reason)})
	}
}

func (c *Collector) answers() section {
	s := section{Anchor: "answers", Title: "Answers", Cards: c.cards(c.ok.shown)}
	if len(c.ok.shown) < c.ok.count {
		s.Blocks = []block{{Text: firstOf(c.ok, "ok")}}
	}
	return s
}

func firstOf(g group, status string) string {
	return fmt.Sprintf("These are the first %d of %s %s rows. mean.csv and sd.csv have them all.",
		len(g.shown), whole(g.count), status)
}

func (c *Collector) cards(rows []*row) []card {
	var cards []card
	for _, r := range rows {
		k := card{Title: r.name(), Badge: badge{string(r.Status), tones[r.Status]}}
		if r.reason != "" {
			k.Blocks = append(k.Blocks, block{Banner: badge{r.reason, k.Badge.Tone}})
		}
		k.Blocks = append(k.Blocks, block{Text: c.method(r), Table: c.parameterTable(r), Picture: c.posterior(r)})
		if c.Heat != nil {
			k.Blocks = append(k.Blocks, block{Picture: c.zonesPicture(r)}, block{Picture: c.statePicture(r)})
		}
		if c.style() == asParameters {
			k.Blocks = append(k.Blocks, c.corner(r))
		}
		k.Blocks = append(k.Blocks, c.readings(r))
		cards = append(cards, k)
	}
	return cards
}

func (r *row) name() string {
	if r.id == "" || r.id == strconv.Itoa(r.number) {
		return "Row " + strconv.Itoa(r.number)
	}
	return fmt.Sprintf("Row %d: %s", r.number, r.id)
}

// title names the row in a picture, which may be seen without the page.
func (r *row) title() string {
	title := r.name()
	if !plots.CanWrite(title) {
		title = "Row " + strconv.Itoa(r.number)
	}
	if r.Status != infer.OK {
		title += " (" + string(r.Status) + ")"
	}
	return title
}

var methods = map[string]string{
	"prior": "The prior", "network": "From the network alone",
	"refine": "From the network and ", "laplace": "The mode and its Laplace approximation, after ",
	"importance": "From importance sampling", "mcmc": "From MCMC", "smc": "From sequential Monte Carlo",
	"nuts": "From Hamiltonian Monte Carlo (NUTS)",
}

// method says how the answer was reached.
func (c *Collector) method(r *row) string {
	how := cmp.Or(methods[r.Method], "From "+r.Method)
	switch {
	case !slices.ContainsFunc(r.y, isPresent):
		return "The prior."
	case r.Method == "laplace" || r.Method == "refine":
		how += count(r.Steps, "Gauss-Newton step")
	}
	var facts []string
	names := []string{
		"misfit %s (about 1 expected)", "noise scale %s", "effective sample size %s", "k-hat %s", "R-hat %s",
		"log evidence %s",
	}
	for i, v := range []float64{r.Misfit, r.NoiseScale, r.ESS, r.KHat, r.RHat, r.LogEvidence} {
		if isPresent(v) {
			facts = append(facts, fmt.Sprintf(names[i], number(v)))
		}
	}
	if facts != nil {
		how += ": " + strings.Join(facts, ", ")
	}
	return how + "."
}

func isPresent(v float64) bool { return !math.IsNaN(v) }

// reasons counts the rows by their reason, taking as one those that differ only in their numbers.
type reasons struct {
	kinds  []reasonKind
	others int
	key    []byte
}

type reasonKind struct {
	key, example string
	status       infer.Status
	count        int
}

const reasonKinds = 40

func (r *reasons) add(status infer.Status, reason string) {
	r.key = appendWithoutNumbers(r.key[:0], reason[:min(len(reason), 600)])
	i := slices.IndexFunc(r.kinds, func(k reasonKind) bool { return k.status == status && k.key == string(r.key) })
	switch {
	case i >= 0:
		r.kinds[i].count++
	case len(r.kinds) < reasonKinds:
		r.kinds = append(r.kinds, reasonKind{string(r.key), clip(reason, 600), status, 1})
	default:
		r.others++
	}
}

// appendWithoutNumbers drops the words that start as a number does, and those in quotes, but not a sensor's name.
func appendWithoutNumbers(dst []byte, reason string) []byte {
	previous := ""
	for word := range strings.FieldsSeq(reason) {
		if previous == "sensor" || !strings.Contains(`0123456789+-"`, word[:1]) {
			dst = append(dst, word...)
		}
		previous = word
	}
	return dst
}

func (r *reasons) table() *table {
	const most = 12
	kinds := slices.Clone(r.kinds)
	slices.SortStableFunc(kinds, func(a, b reasonKind) int { return b.count - a.count })
	t, others := &table{Head: []string{"rows", "status", "reason, as in the first of them"}}, r.others
	for i, k := range kinds {
		if i >= most {
			others += k.count
			continue
		}
		t.Rows = append(t.Rows, []cell{figure(whole(k.count)), statusCell(k.status), text(k.example)})
	}
	if others > 0 {
		t.Rows = append(t.Rows, []cell{figure(whole(others)), {}, text("other reasons")})
	}
	return t
}
