package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app"
)

func placeCommand() *cli.Command {
	return &cli.Command{
		Name:      "place",
		Usage:     "choose where the next sensors go",
		ArgsUsage: "PROBLEM --candidates FILE -n K -o DIR [flags]",
		Description: describe(`Chooses sensors one at a time, each to lower the expected posterior variance the most.
Candidates are positions for a heat problem, and otherwise a name column of outputs. All
other sensors count as measured. Writes placement.csv and placement.png.`,
			"euq place problem.toml --candidates sites.csv -n 3 -o plan",
			"euq place problem.toml --candidates sites.csv -n 1 --forecast house -o plan"),
		Flags: slices.Concat([]cli.Flag{
			outputFlag("write the choices to the folder `DIR`"),
			&cli.StringFlag{Name: "candidates", Usage: "choose among the rows of `FILE`", TakesFile: true},
			countFlag("n", 1<<20, "choose `K` sensors", "none"),
			&cli.StringFlag{Name: "forecast", Usage: "lower the variance of the forecast `NAME`, and not the parameters'"},
		}, commonFlags()),
		Action: action(func(c *call) error {
			r := app.PlaceRequest{Candidates: c.String("candidates"), N: c.Int("n"), Forecast: c.String("forecast")}
			if r.Candidates == "" || r.N == 0 {
				return c.usage("--candidates and -n, of at least 1, are required")
			}
			s, err := c.LoadProblem(c.args[0])
			if err != nil {
				return err
			}
			return c.Place(s, r)
		}),
	}
}
