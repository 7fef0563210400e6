#!/bin/sh
set -e
getent passwd ticketfs >/dev/null ||
  useradd --system --user-group --home-dir /var/lib/ticketfs --no-create-home --shell /usr/sbin/nologin ticketfs
[ -d /var/lib/ticketfs ] || install -d -o ticketfs -g ticketfs -m 700 /var/lib/ticketfs
if [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  systemctl try-restart ticketfs.service
fi
