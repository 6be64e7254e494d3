package main

import "github.com/urfave/cli/v2"

// The flags that several commands share. Each call makes a new flag, since a flag keeps its state.

func outputFlag(usage string) cli.Flag {
	return &cli.StringFlag{Name: "output", Aliases: []string{"o"}, Usage: usage, TakesFile: true}
}

func seedFlag() cli.Flag {
	return &cli.Uint64Flag{Name: "seed", Usage: "seed `N` of all random draws"}
}

func workersFlag() cli.Flag {
	return countFlag("workers", 4096, "run `N` evaluations at once; the result does not depend on it", "all cores")
}

func quietFlag() cli.Flag {
	return switchFlag("quiet", "show no progress or notes, only results and warnings", "q")
}

func setFlag() cli.Flag {
	return &cli.StringSliceFlag{Name: "set", Usage: "override the problem file with `section.key=value`"}
}

func problemFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "problem", TakesFile: true,
		Usage: "the `PROBLEM` file that the model was trained on, to run a command or umbridge simulator",
	}
}

func maxEvaluationsFlag() cli.Flag {
	return countFlag("max-evaluations", 1e15, "never evaluate the forward model more than `N` times", "no limit")
}

// commonFlags are those of every command that evaluates a forward model.
func commonFlags() []cli.Flag {
	return []cli.Flag{setFlag(), seedFlag(), workersFlag(), maxEvaluationsFlag(), quietFlag()}
}

func switchFlag(name, usage string, aliases ...string) cli.Flag {
	return &cli.BoolFlag{Name: name, Aliases: aliases, Usage: usage, DisableDefaultText: true}
}

// countFlag is a whole number from 0 to most. The words for what leaving it out means go in the help.
func countFlag(name string, most int, usage, byDefault string) cli.Flag {
	return &cli.IntFlag{
		Name: name, Usage: usage, DefaultText: byDefault,
		Action: func(c *cli.Context, n int) error {
			if n < 0 || n > most {
				return usageError(c, "%s must be from 0 to %d, not %d", dashed(name), most, n)
			}
			return nil
		},
	}
}

func decoderFlag() cli.Flag {
	return switchFlag("decoder", "solve with the model file's decoder, and never run the forward model")
}

func resumeFlag() cli.Flag {
	return switchFlag("resume", "go on from the checkpoint of an interrupted training")
}
