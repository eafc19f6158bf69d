# shellcheck shell=bash
# bash-completion loads this on first use. The command writes the script from its own declarations.
eval "$(eigenstep --completion)"
