package table

import (
	"fmt"
	"slices"
	"strings"
)

// maxRuns bounds the runs of lines that one warning lists.
const maxRuns = 20

// warning names the lines to which one remark applies.
type warning struct {
	format, text string
	unit         string
	runs         [][2]int
	more         int
}

// warnAt adds a line to the warning with that format. The arguments of its first line fill the format in.
func (r *Reader) warnAt(unit string, line int, format string, args ...any) {
	i := slices.IndexFunc(r.warnings, func(w *warning) bool { return w.format == format })
	if i < 0 {
		i = len(r.warnings)
		r.warnings = append(r.warnings, &warning{format: format, text: fmt.Sprintf(format, args...), unit: unit})
	}
	switch w, last := r.warnings[i], len(r.warnings[i].runs)-1; {
	case last >= 0 && line == w.runs[last][1]+1:
		w.runs[last][1] = line
	case len(w.runs) < maxRuns:
		w.runs = append(w.runs, [2]int{line, line})
	default:
		w.more++
	}
}

func (w *warning) String() string {
	var places []string
	for _, run := range w.runs {
		place := fmt.Sprint(w.unit, " ", run[0])
		if run[1] > run[0] {
			place += fmt.Sprint(" to ", run[1])
		}
		places = append(places, place)
	}
	if w.more > 0 {
		places = append(places, fmt.Sprint("and ", w.more, " more"))
	}
	return strings.Join(places, ", ") + ": " + w.text
}
