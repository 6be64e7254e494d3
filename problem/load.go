package problem

import (
	"math"
	"slices"
	"strings"

	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// Load reads a problem file and every file that it names, and checks them. It starts no program and opens no
// connection.
//
// Each override has the form "section.key=value", where the value is TOML or bare text, and an empty value removes
// the key. Paths in overrides are relative to the working directory or, if only it has them, the problem's folder.
func Load(path string, overrides ...string) (*Definition, error) {
	doc, err := parseDocument(path)
	if err != nil {
		return nil, err
	}
	for _, assignment := range overrides {
		if err := doc.override(assignment); err != nil {
			return nil, err
		}
	}
	d := newDefinition(entry{doc: doc, value: doc.root})
	for _, stage := range []func(){
		d.checkSections,
		func() { d.Train = readTrain(d.root.get("train")) },
		d.readForward,
		func() { d.prior.readFor(d.root.get("prior"), d.forward, d.heat()) },
		func() { d.kind.matchPrior(d.root.get("forward"), &d.prior) },
		d.readForecasts,
		func() { d.root.get("forward").get("inputs").check(d.checkInputs()) },
		func() { d.missing.read(d.root.get("noise").get("missing")) },
		d.readObservations,
		d.checkBuilds,
		d.remarkOnTime,
	} {
		if stage(); doc.err != nil {
			return nil, doc.err
		}
	}
	return d, nil
}

func (d *Definition) checkSections() {
	sections := []string{"forward", "prior", "noise", "train", "forecast"}
	d.root.allow(sections...)
	for _, name := range sections[:3] {
		if !d.root.get(name).present() {
			d.root.fail("the [%s] section is missing", name)
		}
	}
}

// readObservations reads what depends on the number of outputs. While that is unknown it checks what it can.
func (d *Definition) readObservations() {
	sensors := d.sensors()
	d.noise.read(d.root.get("noise"), sensors)
	if d.root.doc.err == nil && sensors.size > 0 && d.Train.Readings != "" {
		d.readings = readMeasured(d.root.get("train").get("readings"), sensors, d.missing)
	}
}

// checkBuilds builds the model and the prior now, so that their faults are reported with a place in the file.
func (d *Definition) checkBuilds() {
	if _, err := d.builtForward(); !d.root.get("forward").check(err) {
		return
	}
	blamed := d.root.get("prior")
	if d.prior.cov != nil {
		blamed = blamed.get("cov")
	}
	_, err := d.builtPrior()
	blamed.check(err)
}

// readKind returns a section's kind, having refused each key that this kind does not take.
func readKind(section entry, keysOf map[string][]string, kinds ...string) string {
	known := []string{"kind"}
	if !section.get("kind").present() {
		for _, kind := range kinds {
			known = append(known, keysOf[kind]...)
		}
		section.allow(known...)
		section.get("kind").fail("is missing; choose from %s", strings.Join(kinds, ", "))
	}
	kind := section.get("kind").choice(kinds...)
	known = append(known, keysOf[kind]...)
	for _, key := range section.keys() {
		owner := slices.IndexFunc(kinds, func(other string) bool { return slices.Contains(keysOf[other], key) })
		if owner >= 0 && !slices.Contains(known, key) {
			section.get(key).fail("is a key of kind %q, not of %q; %s", kinds[owner], kind, suggest.Hint(key, known))
		}
	}
	section.allow(known...)
	return kind
}

// readMeasured returns the rows of a readings file that have every sensor.
func readMeasured(e entry, sensors axis, m missing) []float64 {
	t := e.readTable(table.Columns{Names: sensors.labels(), AllowMissing: true, MissingCodes: m.Codes, MissingWords: m.Words})
	var complete []float64
	for row := range slices.Chunk(t.Values, sensors.size) {
		if !slices.ContainsFunc(row, math.IsNaN) {
			complete = append(complete, row...)
		}
	}
	if left := t.Rows - len(complete)/sensors.size; complete == nil {
		e.fail("has no row with every sensor present")
	} else if left > 0 {
		e.note("%d of %d rows have missing sensors and are left out of training", left, t.Rows)
	}
	return complete
}
