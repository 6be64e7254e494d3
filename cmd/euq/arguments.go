package main

import (
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// leadingZeros, as in --seed=010 from `seq -w`, would make Go's flags read a number as octal.
var leadingZeros = regexp.MustCompile(`=([+-]?)0+(\d)`)

// arrange puts the command first, then its flags, then its arguments, since urfave/cli reads no flag after an argument.
// It refuses unknown commands and flags with the nearest known one.
func arrange(app *cli.App, args []string) ([]string, error) {
	flags, words, err := separate(app, args[1:])
	if err != nil {
		return nil, err
	}
	help := slices.ContainsFunc(flags, func(flag []string) bool {
		return slices.Contains(cli.HelpFlag.Names(), flagName(flag[0]))
	})
	if len(words) > 0 && words[0] == "help" {
		help, words = true, words[1:]
	}
	switch {
	case len(words) == 0 && help:
		return []string{args[0], "--help"}, nil
	case len(words) == 0 && len(flags) == 1 && slices.Contains(cli.VersionFlag.Names(), flagName(flags[0][0])),
		slices.Equal(words, []string{"version"}):
		return []string{args[0], "--version"}, nil
	case len(words) == 0:
		return nil, fault.Inputf(`no command given; choose from %s, or see "euq help"`,
			strings.Join(commandNames(app), ", "))
	}
	command := app.Command(words[0])
	if command == nil {
		return nil, fault.Inputf("unknown command %q; %s", words[0], suggest.Hint(words[0], commandNames(app)))
	}
	if help {
		return []string{args[0], command.Name, "--help"}, nil
	}
	for i, flag := range flags {
		switch name := flagName(flag[0]); findFlag(name, command).(type) {
		case *cli.IntFlag, *cli.Int64Flag, *cli.Uint64Flag:
			flags[i] = []string{leadingZeros.ReplaceAllString(strings.Join(flag, "="), "=$1$2")}
		case nil:
			return nil, fault.Inputf("%s has no flag %s; %s", command.Name, dashed(name),
				suggest.Hint(dashed(name), flagNames(command)))
		}
	}
	return slices.Concat([]string{args[0], command.Name}, slices.Concat(flags...), []string{"--"}, words[1:]), nil
}

// separate returns each flag, with its value if that is a word of its own, and the other words.
func separate(app *cli.App, args []string) (flags [][]string, words []string, err error) {
	for len(args) > 0 {
		arg, n := args[0], 1
		if arg == "--" {
			return flags, append(words, args[1:]...), nil
		}
		if len(arg) < 2 || arg[0] != '-' {
			words, args = append(words, arg), args[1:]
			continue
		}
		flag, known := findFlag(flagName(arg), app.Commands...).(cli.DocGenerationFlag)
		if known && flag.TakesValue() && !strings.Contains(arg, "=") {
			if n = 2; len(args) < 2 || strings.HasPrefix(args[1], "--") {
				return nil, nil, fault.Inputf("%s needs a value", arg)
			}
		}
		flags, args = append(flags, args[:n]), args[n:]
	}
	return flags, words, nil
}

func findFlag(name string, commands ...*cli.Command) cli.Flag {
	for _, command := range commands {
		for _, flag := range command.Flags {
			if slices.Contains(flag.Names(), name) {
				return flag
			}
		}
	}
	return nil
}

func flagName(arg string) string {
	name, _, _ := strings.Cut(strings.TrimLeft(arg, "-"), "=")
	return name
}

func dashed(name string) string {
	if len(name) == 1 {
		return "-" + name
	}
	return "--" + name
}

func commandNames(app *cli.App) (names []string) {
	for _, command := range app.Commands {
		names = append(names, command.Name)
	}
	return names
}

func flagNames(command *cli.Command) (names []string) {
	for _, flag := range command.Flags {
		for _, name := range flag.Names() {
			names = append(names, dashed(name))
		}
	}
	if !slices.Contains(names, "--help") {
		names = append(names, "--help")
	}
	return names
}
