#!/usr/bin/env bash
# Installs forebeat on 64-bit Raspberry Pi OS Lite, to start at power-on. Run it again to update:
# the config and the stays are kept.
#
#     sudo hw/pi/install.sh [--kiosk] [--dry-run]
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
project=$(cd "$here/../.." && pwd)
kiosk=no
dry_run=no

fail() {
  echo "install.sh: $1" >&2
  exit 2
}

run() {
  echo "+ $*"
  [ "$dry_run" = yes ] || "$@"
}

add_user() {
  id "$1" >/dev/null 2>&1 || run useradd --system --user-group --shell /usr/sbin/nologin "${@:2}" "$1"
}

for option in "$@"; do
  case $option in
  --kiosk) kiosk=yes ;;
  --dry-run) dry_run=yes ;;
  *) fail "unknown option $option; the options are --kiosk and --dry-run" ;;
  esac
done
if [ "$dry_run" = no ]; then
  [ "$(dpkg --print-architecture)" = arm64 ] || fail "this is not 64-bit Raspberry Pi OS; write that to the card"
  [ "$(id -u)" = 0 ] || fail "it needs root; run it with sudo"
fi

packages=(build-essential python3-dev python3-venv python3-lgpio libffi-dev gcc-avr avr-libc avrdude)
[ "$kiosk" = no ] || packages+=(cage chromium fonts-dejavu-core)
run apt-get update
run apt-get install --yes --no-install-recommends "${packages[@]}"

# The OS's own lgpio is the one that knows every Pi.
run python3 -m venv --system-site-packages /opt/forebeat
run /opt/forebeat/bin/pip install --constraint "$project/requirements.lock" "${project}[report,ward]"
run ln -sf /opt/forebeat/bin/forebeat /usr/local/bin/forebeat

run groupadd --system --force gpio
add_user forebeat --home-dir /var/lib/forebeat --groups dialout,gpio
if [ ! -e /etc/forebeat/forebeat.toml ]; then
  run install -D -m 640 -g forebeat "$project/edge/box/forebeat.toml" /etc/forebeat/forebeat.toml
fi
run install -D -m 644 "$here/forebeat.service" /etc/systemd/system/forebeat.service
run install -D -m 644 "$here/99-forebeat.rules" /etc/udev/rules.d/99-forebeat.rules
run install -D -m 644 "$here/forebeat-modules.conf" /etc/modules-load.d/forebeat.conf
run install -D -m 644 "$here/watchdog.conf" /etc/systemd/system.conf.d/forebeat.conf
run install -D -m 644 "$here/journal.conf" /etc/systemd/journald.conf.d/forebeat.conf
units=(forebeat.service)
if [ "$kiosk" = yes ]; then
  add_user forebeat-kiosk --create-home --home-dir /var/lib/forebeat-kiosk
  run install -D -m 644 "$here/forebeat-kiosk.service" /etc/systemd/system/forebeat-kiosk.service
  units+=(forebeat-kiosk.service)
fi

run systemctl restart systemd-modules-load.service
run udevadm control --reload
run udevadm trigger --subsystem-match=tty
run systemctl daemon-reexec
run systemctl enable "${units[@]}"
run systemctl restart "${units[@]}"
echo "forebeat now starts at power-on. Its config is /etc/forebeat/forebeat.toml; its log: journalctl -u forebeat"
