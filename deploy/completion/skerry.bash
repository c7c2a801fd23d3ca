# shellcheck shell=bash
# Completes the flags and commands that the program's own --help lists. It is installed under each program's name.

_skerry() {
  local program=${1/#\~/$HOME} word=$2 previous=$3 help typed
  local flag='--?[[:alnum:]][[:alnum:]-]*'
  COMPREPLY=()
  help=$("$program" --help 2>/dev/null) || return

  local commands
  commands=$(sed -nE '/^Commands:/,$ s/^  ([a-z_]+).*/\1/p' <<<"$help" | tr '\n' ' ')
  # After a command, only that command's own flags are offered.
  for typed in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    typed=${typed,,}
    [[ " $commands" == *" $typed "* ]] || continue
    [[ $word != -* ]] || mapfile -t COMPREPLY < <(compgen -W "$(grep "^  $typed " <<<"$help" | grep -oE -- '--[a-z-]+')" -- "$word")
    return
  done

  if [[ $word == -* ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$(grep -oE "^ {2,6}$flag(, ?$flag)*" <<<"$help" | tr , ' ')" -- "$word")
    return
  fi

  # Offering nothing leaves the shell to offer files, as for the value of a flag.
  if [[ $previous == = ]] || { [[ $previous =~ ^$flag$ ]] && grep -qE -- "[ ,]$previous(, ?$flag)* [A-Z[]" <<<"$help"; }; then
    return
  fi
  mapfile -t COMPREPLY < <(compgen -W "$commands" -- "$word")
}

complete -o default -F _skerry "${BASH_SOURCE[0]##*/}"
