package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "print a script that completes commands and flags in a shell",
		ArgsUsage: "bash|zsh|fish",
		Description: describe("Put one of these lines in the shell's start-up file.",
			`eval "$(euq completion bash)"`, `eval "$(euq completion zsh)"`, "euq completion fish | source"),
		Action: action(func(c *call) (err error) {
			var script string
			switch shell := c.args[0]; shell {
			case "bash":
				script = bashCompletion(c.App)
			case "zsh":
				script = "(( $+functions[compdef] )) || { autoload -U compinit && compinit; }\n" +
					"autoload -U bashcompinit && bashcompinit\n" + bashCompletion(c.App)
			case "fish":
				script, err = c.App.ToFishCompletion()
			default:
				err = c.usage("no completion for the shell %q", shell)
			}
			if err == nil {
				_, err = io.WriteString(c.App.Writer, script)
			}
			return err
		}),
	}
}

// bashCompletion offers commands, then flags after a dash, and otherwise leaves the shell to offer files.
func bashCompletion(app *cli.App) string {
	var cases strings.Builder
	for _, command := range app.Commands {
		fmt.Fprintf(&cases, "      %s) offered='%s' ;;\n", command.Name, strings.Join(flagNames(command), " "))
	}
	return fmt.Sprintf(`_euq() {
  local typed=${COMP_WORDS[COMP_CWORD]} offered=''
  if [ "$COMP_CWORD" -eq 1 ] || [ "${COMP_WORDS[1]}" = help ]; then
    offered='%s'
  elif [ "${typed:0:1}" = - ]; then
    case ${COMP_WORDS[1]} in
%s    esac
  fi
  COMPREPLY=($(compgen -W "$offered" -- "$typed"))
}
complete -o default -F _euq euq
`, strings.Join(commandNames(app), " "), cases.String())
}
