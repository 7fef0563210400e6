#compdef ticketfs

_ticketfs() {
  local -a found
  found=(${(f)"$(print -rl -- "${(@)words[2,CURRENT]}" | ticketfs complete)"})
  if (( $#found )); then
    compadd -a found
  else
    _files
  fi
}

# zsh either loads this file as the function's body, or it is sourced.
if [[ $funcstack[1] == _ticketfs ]]; then
  _ticketfs "$@"
else
  compdef _ticketfs ticketfs
fi
