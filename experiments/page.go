package experiments

import (
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/internal/format/plots"
	"github.com/euqvae/euqvae/internal/format/tableout"
	"github.com/euqvae/euqvae/internal/system/atomicfile"
)

const summaryName = "README.md"

// page gathers a section's results, so that its files appear together or not at all.
type page struct {
	Outcome
	dir     string
	setup   []string
	sheets  []*sheet
	figures []figure
}

// sheet is a CSV file. Its cells are strings, ints and float64s.
type sheet struct {
	name, caption string
	header        []string
	rows          [][]any
}

type figure struct {
	name, caption string
	plots.Figure
}

// shownRows is the most rows that a sheet may have to be shown in the summary too.
const shownRows = 30

func (p *page) describe(format string, args ...any) {
	p.setup = append(p.setup, fmt.Sprintf(format, args...))
}

func (p *page) claim(statement, rule string, holds bool, measured string, args ...any) {
	p.Claims = append(p.Claims, Claim{statement, rule, fmt.Sprintf(measured, args...), holds})
}

func (p *page) figure(name, caption string, f plots.Figure) {
	p.figures = append(p.figures, figure{name, caption, f})
}

func (p *page) sheet(name, caption string, header ...string) *sheet {
	s := &sheet{name: name, caption: caption, header: header}
	p.sheets = append(p.sheets, s)
	return s
}

func (s *sheet) add(cells ...any) { s.rows = append(s.rows, cells) }

func (p *page) write() error {
	claims := &sheet{name: "claims.csv", header: []string{"claim", "rule", "measured", "verdict"}}
	for _, c := range p.Claims {
		claims.add(c.Statement, c.Rule, c.Measured, c.Verdict())
	}
	files := map[string]func(io.Writer) error{claims.name: claims.writeCSV}
	files[summaryName] = func(w io.Writer) error {
		_, err := io.WriteString(w, p.summary(claims))
		return err
	}
	for _, s := range p.sheets {
		files[s.name] = s.writeCSV
	}
	for _, f := range p.figures {
		files[f.name] = f.WritePNG
	}
	var group atomicfile.Group
	defer group.Abort()
	for name, write := range files {
		if err := group.Write(filepath.Join(p.dir, name), write); err != nil {
			return err
		}
	}
	return group.Commit()
}

func (p *page) summary(claims *sheet) string {
	var b strings.Builder
	fmt.Fprintf(&b, "# %s\n\n- %s\n", p.Title, strings.Join(p.setup, "\n- "))
	if len(p.Shrunk) > 0 {
		fmt.Fprintf(&b, "\nSmaller than at the paper's scale:\n\n- %s\n", strings.Join(p.Shrunk, "\n- "))
	}
	fmt.Fprintf(&b, "\n## Claims\n\n%s\n## Figures\n", claims.markdown())
	for _, f := range p.figures {
		fmt.Fprintf(&b, "\n%s\n\n![%s](%s)\n", f.caption, f.name, f.name)
	}
	b.WriteString("\n## Numbers\n")
	for _, s := range p.sheets {
		if fmt.Fprintf(&b, "\n[%s](%s): %s\n", s.name, s.name, s.caption); len(s.rows) <= shownRows {
			b.WriteString("\n" + s.markdown())
		}
	}
	return b.String()
}

func (s *sheet) writeCSV(w io.Writer) error {
	text := []byte(strings.Join(s.header, ",") + "\n")
	for _, row := range s.rows {
		for i, cell := range row {
			if i > 0 {
				text = append(text, ',')
			}
			if words, isText := cell.(string); isText {
				text = tableout.AppendText(text, words)
			} else {
				text = append(text, cellText(cell, 6)...)
			}
		}
		text = append(text, '\n')
	}
	_, err := w.Write(text)
	return err
}

func (s *sheet) markdown() string {
	text := "| " + strings.Join(s.header, " | ") + " |\n" + strings.Repeat("| --- ", len(s.header)) + "|\n"
	for _, row := range s.rows {
		for _, cell := range row {
			text += "| " + cellText(cell, 3) + " "
		}
		text += "|\n"
	}
	return text
}

// cellText rounds a number to so many significant digits, and leaves NaN empty.
func cellText(cell any, digits int) string {
	v, isNumber := cell.(float64)
	if !isNumber {
		return fmt.Sprint(cell)
	}
	if math.IsNaN(v) {
		return ""
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits-1, 64), 64)
	return strconv.FormatFloat(rounded, 'g', -1, 64)
}

func number(v float64) string { return cellText(v, 3) }

// percent keeps two digits, or three from 100%.
func percent(v float64) string {
	if v >= 1 {
		return cellText(100*v, 3) + "%"
	}
	return cellText(100*v, 2) + "%"
}

// list joins the values as format writes them.
func list(values []float64, format func(float64) string) string {
	words := make([]string, len(values))
	for i, v := range values {
		words[i] = format(v)
	}
	return strings.Join(words, ", ")
}
