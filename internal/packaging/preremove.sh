#!/bin/sh
# The vault and its user stay. An upgrade runs this too, with another argument.
set -e
if [ -d /run/systemd/system ] && { [ "$1" = remove ] || [ "$1" = 0 ]; }; then
  systemctl disable --now ticketfs.service
fi
