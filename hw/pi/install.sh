#!/usr/bin/env bash
# Installs forebeat on 64-bit Raspberry Pi OS Lite, to start at power-on. Run it again to update:
# the config and the stays are kept.
#
#     sudo hw/pi/install.sh [--kiosk] [--tablet | --no-tablet] [--station] [--dry-run]
#
# A first install serves the screen to a tablet, with tokens and TLS, unless --no-tablet is given.
# --tablet adds that to a config that has none yet.
# --station sets up the nurses' desk in place of a bedside box. An update remembers that.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
project=$(cd "$here/../.." && pwd)
config=/etc/forebeat/forebeat.toml
boot_config=/boot/firmware/config.txt
kiosk=no
dry_run=no
tablet=
station=no
[ ! -e /etc/systemd/system/forebeat-station.service ] || station=yes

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

# A Pi 5 has a clock of its own. The others get the DS3231 of the parts list.
enable_clock_chip() {
  grep -qs 'i2c-rtc' $boot_config || grep -qsa 'Raspberry Pi 5' /proc/device-tree/model ||
    printf '\n[all]\ndtparam=i2c_arm=on\ndtoverlay=i2c-rtc,ds3231\n' >>$boot_config
}

write_config() {
  /opt/forebeat/bin/forebeat config | sed 's/^# low_battery = 25/low_battery = 25  /' |
    install -D -m 640 -g forebeat /dev/stdin $config
}

write_station_files() {
  echo '[http]' | install -D -m 640 -g forebeat /dev/stdin $config
  echo '# A line for each bed, such as: https://bed4.local:8741 VIEW_TOKEN' |
    install -m 640 -g forebeat /dev/stdin /etc/forebeat/ward.txt
  install -m 644 /etc/ssl/certs/ca-certificates.crt /etc/forebeat/boxes.crt
}

for option in "$@"; do
  case $option in
  --kiosk) kiosk=yes ;;
  --tablet) tablet=yes ;;
  --no-tablet) tablet=no ;;
  --station) station=yes ;;
  --dry-run) dry_run=yes ;;
  *) fail "unknown option $option; the options are --kiosk, --tablet, --no-tablet, --station and --dry-run" ;;
  esac
done
[ "$station" = no ] || config=/etc/forebeat/station.toml
if [ -z "$tablet" ]; then
  if [ -e $config ]; then tablet=no; else tablet=yes; fi
fi
if [ "$station" = yes ] && [ -e /etc/systemd/system/forebeat.service ]; then
  fail "this Pi is a bedside box; set the station up on another"
fi
if [ "$dry_run" = no ]; then
  [ "$(getconf LONG_BIT)" = 64 ] || fail "this is not 64-bit Raspberry Pi OS; write that to the card"
  [ "$(id -u)" = 0 ] || fail "it needs root; run it with sudo"
fi

packages=(build-essential python3-dev python3-venv libffi-dev ca-certificates)
[ "$station" = yes ] || packages+=(gcc-avr avr-libc avrdude)
# Bookworm's cage exits at once without xwayland, and nothing else pulls that in.
[ "$kiosk" = no ] || packages+=(cage xwayland chromium fonts-dejavu-core libpam-systemd)
run apt-get update
# Raspberry Pi OS has an lgpio that knows every Pi. Plain Debian has none.
! apt-cache show python3-lgpio >/dev/null 2>&1 || packages+=(python3-lgpio)
run apt-get install --yes --no-install-recommends "${packages[@]}"

run python3 -m venv --system-site-packages /opt/forebeat
# From Trixie on, /tmp is kept in memory, and a Zero has too little of that for pip.
run env TMPDIR=/var/tmp /opt/forebeat/bin/pip install --no-cache-dir \
  --constraint "$project/requirements.lock" "${project}[report,ward]"
if [ "$station" = no ] && ! dpkg --status python3-lgpio >/dev/null 2>&1 &&
  ! run /opt/forebeat/bin/pip install --no-cache-dir --only-binary :all: "lgpio>=0.2.2"; then
  [ ! -e /dev/gpiochip0 ] || fail "this system has no lgpio, which drives the buzzer; use Raspberry Pi OS"
  echo "install.sh: this system has no lgpio, so the box will not be able to drive a buzzer" >&2
fi
run ln -sf /opt/forebeat/bin/forebeat /usr/local/bin/forebeat

run groupadd --system --force gpio
add_user forebeat --home-dir /var/lib/forebeat --groups dialout,gpio
run install -d -m 700 -o forebeat -g forebeat /var/lib/forebeat
if [ "$station" = yes ]; then
  [ -e $config ] || run write_station_files
  units=(forebeat-station.service)
else
  [ -e $config ] || run write_config
  [ ! -e $boot_config ] || run enable_clock_chip
  run install -D -m 644 "$here/99-forebeat.rules" /etc/udev/rules.d/99-forebeat.rules
  run install -D -m 644 "$here/forebeat-modules.conf" /etc/modules-load.d/forebeat.conf
  units=(forebeat.service)
fi
run install -D -m 644 "$here/${units[0]}" "/etc/systemd/system/${units[0]}"
run install -D -m 644 "$here/watchdog.conf" /etc/systemd/system.conf.d/forebeat.conf
run install -D -m 644 "$here/journal.conf" /etc/systemd/journald.conf.d/forebeat.conf
if [ "$kiosk" = yes ]; then
  add_user forebeat-kiosk --create-home --home-dir /var/lib/forebeat-kiosk
  run install -D -m 644 "$here/forebeat-kiosk.service" /etc/systemd/system/forebeat-kiosk.service
  units+=(forebeat-kiosk.service)
fi
[ "$tablet" = no ] || run /opt/forebeat/bin/python "$here/screen_access.py" open $config
run /opt/forebeat/bin/python "$here/screen_access.py" refresh $config

run systemctl enable "${units[@]}"
# While an image is being prepared, no systemd runs in it. The units then start with its first boot.
if [ -d /run/systemd/system ]; then
  run systemctl restart systemd-modules-load.service
  run udevadm control --reload
  run udevadm trigger --subsystem-match=tty
  run systemctl daemon-reexec
  run systemctl restart "${units[@]}"
fi
echo "forebeat now starts at power-on. Its config is $config; its log: journalctl -u ${units[0]%.service}"
if [ "$station" = yes ]; then
  echo "List the beds in /etc/forebeat/ward.txt, and add each box's /etc/forebeat/screen.crt to"
  echo "/etc/forebeat/boxes.crt. Then run: sudo systemctl restart forebeat-station"
else
  echo "Restart the Pi once after the first install, so that it finds the clock chip."
fi
run /opt/forebeat/bin/python "$here/screen_access.py" show $config
