package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/app"
)

func trainCommand() *cli.Command {
	return &cli.Command{
		Name:      "train",
		Usage:     "train a model for a problem",
		ArgsUsage: "PROBLEM -o MODEL [flags]",
		Description: describe(`Ends by printing the accuracy on held-out simulations. After Ctrl-C or a crash, --resume
goes on to the same model as an unbroken run.`,
			"euq train problem.toml -o model.euq --set train.steps=5000"),
		Flags: slices.Concat([]cli.Flag{outputFlag("write the file `MODEL`"), resumeFlag()}, commonFlags()),
		Action: onSubject(func(c *call, s app.Subject) error {
			_, err := c.Train(s, c.Bool("resume"))
			return err
		}),
	}
}
