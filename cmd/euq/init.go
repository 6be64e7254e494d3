package main

import (
	"fmt"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app/templates"
)

func initCommand() *cli.Command {
	text := "Writes problem.toml, readings.csv and what they need. It replaces no file. The templates are:\n"
	for _, name := range templates.Names() {
		text += fmt.Sprintf("\n  %-9s %s", name, templates.Describe(name))
	}
	return &cli.Command{
		Name:        "init",
		Usage:       "write a working, commented problem to edit",
		ArgsUsage:   "TEMPLATE DIR",
		Description: describe(text, "euq init heat plate"),
		Flags:       []cli.Flag{quietFlag()},
		Action: action(func(c *call) error {
			name, dir := c.args[0], c.args[1]
			if err := templates.Write(name, dir); err != nil {
				return err
			}
			in := func(file string) string { return filepath.Join(dir, file) }
			c.print("Wrote the %s template in %s", name, dir)
			c.Note("Read the comments in %s, and then try:\n  euq run %[1]s %s -o %s",
				in("problem.toml"), in("readings.csv"), in("results"))
			return nil
		}),
	}
}
