// Command bench measures euq beside its peers, on the same cores in one run, and prints tables in Markdown.
//
// Run it through `make bench`. docs/performance.md explains the method.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
)

// bench holds the places of the programs and data, and the sizes of the run.
type bench struct {
	euq, shared, peer             string
	python, sbiPython, blasPython string
	plot, scratch                 string
	repeats, largest              int
}

type section struct {
	name string
	run  func(*bench) error
}

var sections = []section{
	{"accuracy", (*bench).accuracy},
	{"speed", (*bench).speed},
	{"stream", (*bench).stream},
	{"kernels", (*bench).kernels},
	{"scale", (*bench).scale},
	{"curve", (*bench).curve},
	{"solves", (*bench).solves},
	{"slow", (*bench).slow},
}

func main() {
	var b bench
	flag.StringVar(&b.euq, "euq", "bin/euq", "the binary to measure")
	flag.StringVar(&b.shared, "shared", "../shared", "the folder that holds reference/heat17 and the other cases")
	flag.StringVar(&b.peer, "peer", "../shared/peer", "the folder of euq.py and npe.py")
	flag.StringVar(&b.python, "python", "python3", "a Python with PyTorch, SciPy and numba")
	flag.StringVar(&b.blasPython, "blas-python", "", "a Python whose NumPy uses OpenBLAS; the default is -python")
	flag.StringVar(&b.sbiPython, "sbi-python", "", "a Python with sbi, to put NPE on the curve")
	flag.StringVar(&b.plot, "plot", "docs/error-against-time.png", "where the curve is drawn")
	flag.IntVar(&b.repeats, "repeats", 3, "runs to take each median over")
	flag.IntVar(&b.largest, "largest", 129, "the most nodes along a side, in the scale section")
	only := flag.String("only", "accuracy,speed,stream,kernels", "the sections to run; scale, curve, solves and slow take minutes more")
	flag.Parse()
	b.blasPython, b.repeats = cmp.Or(b.blasPython, b.python), max(b.repeats, 1)
	log.SetFlags(0)
	if err := b.run(strings.Split(*only, ",")); err != nil {
		log.Fatal("bench: ", err)
	}
}

func (b *bench) run(names []string) (err error) {
	if b.scratch, err = os.MkdirTemp("", "euq-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	for _, name := range names {
		i := slices.IndexFunc(sections, func(s section) bool { return s.name == name })
		if i < 0 {
			return fmt.Errorf("there is no section %q", name)
		}
		fmt.Printf("\n## %s\n", name)
		if err := sections[i].run(b); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func header(columns ...string) {
	fmt.Printf("\n| %s |\n%s|\n", strings.Join(columns, " | "), strings.Repeat("|---", len(columns)))
}

// row prints a table's row from a format whose cells are separated by " | ".
func row(format string, args ...any) { fmt.Printf("| "+format+" |\n", args...) }
