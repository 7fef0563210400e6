#!/usr/bin/env bash
# What `make demo` runs: shares this repository's ticketauth folder by ticket, in a throwaway vault.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
unset "${!TICKETFS_@}"
export PATH="$repository/bin:$PATH" TICKETFS_VAULT="$scratch/vault"

clean_up() {
  cd /
  if [[ -e $TICKETFS_VAULT/format ]]; then ticketfs stop; fi
  rm -rf --one-file-system "$scratch"
}
trap clean_up EXIT

step() { printf '\n# %s\n' "$1"; }

run() {
  printf '$ %s\n' "$1"
  eval "$1"
}

refused() {
  if run "$1"; then
    echo "That should have been refused." >&2
    exit 1
  fi
}

cd "$scratch"
cp -r "$repository/ticketauth" rules

step "Make a vault, and put a folder in it."
run 'ticketfs init'
run 'ticketfs put rules /projects/rules'

step "Issue a ticket for that one collection."
run 'ticket=$(ticketfs ticket create /projects/rules --expires 1h)'
run 'echo $ticket'

step "Its holder mounts it, and uses it like any folder."
run 'mkdir shared && ticketfs mount --ticket $ticket shared'
run 'ls -l shared'
run 'cp -r shared copy && diff -r rules copy && echo identical'
refused 'touch shared/new'

step "A write ticket has exact limits: here 1 MiB fits, and one more byte does not."
run 'ticketfs mkdir /inbox'
run 'upload=$(ticketfs ticket create /inbox --mode write --max-bytes 1MiB)'
run 'mkdir inbox && ticketfs mount --ticket $upload inbox'
run 'head -c 1048576 /dev/urandom > inbox/results && df -h inbox'
refused 'head -c 1 /dev/urandom >> inbox/results'
run 'ticketfs ticket show $upload'

step "Revoking a ticket ends access at once, even through a file that is open."
run 'exec 3< shared/doc.go'
run 'ticketfs ticket rm $ticket'
refused 'cat <&3'
refused 'ls shared'
exec 3<&-
run 'ticketfs audit ls --for $ticket | tail -n 4'

step "Clean up."
run 'ticketfs unmount shared && ticketfs unmount inbox && ticketfs stop'
