_ticketfs() {
  mapfile -t COMPREPLY < <(printf '%s\n' "${COMP_WORDS[@]:1:COMP_CWORD}" | ticketfs complete)
}
complete -o default -F _ticketfs ticketfs
