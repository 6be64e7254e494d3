package forward

import (
	"context"
	"slices"
	"strconv"

	"github.com/euqvae/euqvae/internal/system/meter"
)

// batch is one call of EvalBatch. Its methods take lists of row numbers, and settle every row on the list.
//
// Answers carry no labels, so when a block's count is wrong, position says nothing: any line may have been skipped.
// A row that is run alone is certain, though. Finding its answer among the block's ties the two lists together at
// that point, and a stretch between such points with as many answers as rows needs no second run.
type batch struct {
	*Command
	dst, u []float64
	seeds  []int // of each row, or nil
	errs   []error
	stops  []stop
}

// stop is a run that crashed or hung. All its rows are paid for, since nothing yet says how far it got.
type stop struct {
	rows    []int
	answers int
}

// solve runs the program on rows whose evaluations are already paid for.
func (b *batch) solve(ctx context.Context, rows []int) *outcome {
	out := b.run(ctx, b.lines(rows), len(rows))
	if out.err != nil && len(rows) == 1 {
		b.refundAfter(ctx, rows[0])
	} else if out.err != nil {
		b.stops = append(b.stops, stop{rows, len(out.answers)})
	}
	switch {
	case out.abort != nil:
		b.fail(rows, out.abort)
	case out.err == nil && len(out.answers) == len(rows):
		b.accept(rows, out.answers, out)
	case len(rows) == 1:
		b.fail(rows, out.explain(out.problem(b.spec.Outputs)))
	case out.err != nil && len(out.answers) >= len(rows): // nothing tells which row it complains of
		b.split(ctx, rows)
	default:
		b.align(ctx, rows, out.answers, out)
	}
	return out
}

// lines returns the program's input for some rows.
func (b *batch) lines(rows []int) (input []byte) {
	for _, r := range rows {
		input = appendDecimals(input, row(b.u, r, b.spec.Parameters))
		if b.seeds != nil {
			input = strconv.AppendInt(append(input, ','), int64(b.seeds[r]), 10)
		}
		input = append(input, '\n')
	}
	return input
}

// refundAfter gives back the rows that followed one that stops the program, since no run can have reached them.
func (b *batch) refundAfter(ctx context.Context, culprit int) {
	for k, s := range b.stops {
		if reached := slices.Index(s.rows, culprit) + 1; reached > 0 && reached >= s.answers {
			meter.Refund(ctx, len(s.rows)-reached)
			b.stops[k].rows = s.rows[:reached]
		}
	}
}

// retry is solve for rows that may have been evaluated before. It returns nil if they could not be run.
func (b *batch) retry(ctx context.Context, rows []int) *outcome {
	if rows = b.unsettled(rows); len(rows) == 0 {
		return nil
	}
	if err := meter.Spend(ctx, len(rows)); err != nil {
		b.fail(rows, err)
		return nil
	}
	if out := b.solve(ctx, rows); out.abort == nil {
		return out
	}
	return nil
}

func (b *batch) split(ctx context.Context, rows []int) {
	b.retry(ctx, rows[:len(rows)/2])
	b.retry(ctx, rows[len(rows)/2:])
}

// align gives the answers of a faulty block to the rows they belong to, and runs the other rows again.
func (b *batch) align(ctx context.Context, rows []int, answers []answer, block *outcome) {
	switch {
	case len(b.unsettled(rows)) == 0:
		return
	case len(rows) == len(answers):
		b.accept(rows, answers, block)
		return
	case len(answers) == 0:
		b.resume(ctx, rows, block)
		return
	}
	i := b.chooseProbe(rows, answers, block.err != nil)
	alone := b.retry(ctx, rows[i:i+1])
	if alone != nil && len(alone.answers) == 0 {
		// The row stays on the list: a program that fails at random may have answered it in the block.
		b.align(ctx, rows, answers, block)
		return
	}
	at := -1
	if alone != nil {
		at = findOnce(answers, alone.answers)
	}
	if at < 0 { // the program does not repeat itself exactly, or gives many rows the same answer
		b.split(ctx, slices.Concat(rows[:i], rows[i+1:]))
		return
	}
	passed := *block
	passed.err, passed.wentOn = nil, true
	b.align(ctx, rows[:i], answers[:at], &passed)
	b.align(ctx, rows[i+1:], answers[at+len(alone.answers):], block)
}

// resume settles rows that a block did not answer.
func (b *batch) resume(ctx context.Context, rows []int, block *outcome) {
	if len(block.answers) == 0 && b.pace.buffers() { // the first row is no likelier than any other
		b.split(ctx, rows)
		return
	}
	alone := b.retry(ctx, rows[:1])
	rest := b.unsettled(rows[1:])
	switch {
	case alone == nil:
		b.split(ctx, rest)
	case block.err == nil:
		b.split(ctx, rest)
		if len(alone.answers) == 0 && !block.wentOn { // it quit with status 0, before the rows that it answers now
			meter.Refund(ctx, len(b.unsettled(rest)))
		}
	case alone.err == nil:
		b.seekCulprit(ctx, rest)
	default:
		b.retry(ctx, rest)
	}
}

// seekCulprit runs ever longer pieces until one stops the program. A buffer loses only its last few answers, so the
// row at fault is near the start, and the others should not be paid for again before it is found.
func (b *batch) seekCulprit(ctx context.Context, rows []int) {
	for n := 4; n < len(rows); n *= 4 {
		out := b.retry(ctx, rows[:n])
		if rows = rows[n:]; out == nil || out.err != nil {
			break
		}
	}
	b.retry(ctx, rows)
}

// chooseProbe returns the place in rows of the one that is likely to tell the most when run alone.
func (b *batch) chooseProbe(rows []int, answers []answer, stopped bool) int {
	failed := func(i int) bool { return i >= 0 && i < len(rows) && b.errs[rows[i]] != nil }
	for i := range rows { // fence in a row that gives no answer
		if !failed(i) && (failed(i-1) || failed(i+1)) {
			return i
		}
	}
	last := min(len(rows), len(answers)) - 1
	if !stopped {
		// A line with the wrong count often stands where an answer is missing.
		if i := slices.IndexFunc(answers[:last+1], func(a answer) bool { return a.afterNumbers }); i >= 0 {
			return i
		}
		last = min(last, len(rows)/2)
	}
	const tried = 16 // each try searches all the answers
	for i := last; i >= max(0, last-tried); i-- {
		if findOnce(answers, answers[i:i+1]) >= 0 {
			return i
		}
	}
	return last
}

// unsettled leaves out the rows that have failed alone.
func (b *batch) unsettled(rows []int) []int {
	return slices.DeleteFunc(slices.Clone(rows), func(r int) bool { return b.errs[r] != nil })
}

// findOnce returns where part stands in answers, or -1 unless that is in exactly one place.
func findOnce(answers, part []answer) int {
	at := -1
	for i := 0; i+len(part) <= len(answers); i++ {
		if slices.EqualFunc(answers[i:i+len(part)], part, answer.equal) {
			if at >= 0 {
				return -1
			}
			at = i
		}
	}
	return at
}

func (b *batch) accept(rows []int, answers []answer, from *outcome) {
	for i, r := range rows {
		if err := answers[i].failure(); err != nil {
			b.errs[r] = from.explain(err)
		}
		copy(row(b.dst, r, b.spec.Outputs), answers[i].values)
	}
}

func (b *batch) fail(rows []int, err error) {
	for _, r := range rows {
		b.errs[r] = err
	}
}
