#!/usr/bin/env bash
# Runs hw/pi/install.sh for real in a fresh Debian root, then tries the box and the kiosk that it installed.
#
#     sudo make install-trial [ARCH=arm64|amd64] [SUITE=bookworm] [MIRROR=URL] [ROOT=FOLDER]
#
# It needs debootstrap, and qemu-user-static for another processor than this machine's. A ROOT that exists
# is used again, which tries an update. Every mount is made in a namespace that ends with this script.
set -euo pipefail

project=$(cd "$(dirname "$0")/../.." && pwd)
arch=${ARCH:-arm64}
suite=${SUITE:-bookworm}
root=${ROOT:-/var/tmp/forebeat-$suite-$arch}

if [ $$ != 1 ]; then
  [ "$(id -u)" = 0 ] || { echo "run.sh: it needs root; run it with sudo" >&2 && exit 2; }
  exec unshare --mount --pid --uts --fork --kill-child --mount-proc "$0"
fi

emulated=no
if [ "$arch" != "$(dpkg --print-architecture)" ]; then
  emulated=yes
  # The Zero 2 W's processor, so that a wheel that needs a newer one fails here as well.
  export QEMU_CPU=cortex-a53
  mount -t binfmt_misc binfmt_misc /proc/sys/fs/binfmt_misc
  if [ ! -e /proc/sys/fs/binfmt_misc/qemu-aarch64 ]; then
    cat /usr/lib/binfmt.d/qemu-aarch64.conf >/proc/sys/fs/binfmt_misc/register
    trap 'echo -1 >/proc/sys/fs/binfmt_misc/qemu-aarch64' EXIT
  fi
fi

if [ ! -e "$root/etc/forebeat-trial" ]; then
  [ ! -e "$root" ] || { echo "run.sh: $root exists and is no finished trial root; remove it" >&2 && exit 2; }
  # shellcheck disable=SC2016
  mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
  # What Raspberry Pi OS Lite has, and the install relies on.
  debootstrap --arch="$arch" --variant=minbase --include=systemd,udev,kmod,ca-certificates,netbase \
    "$suite" "$root" ${mirror:+"$mirror"}
  mkdir -p "$root/boot/firmware"
  touch "$root/boot/firmware/config.txt" "$root/etc/forebeat-trial"
fi

hostname forebeat
printf '127.0.0.1 localhost\n127.0.1.1 forebeat forebeat.local\n' >"$root/etc/hosts"
cp /etc/resolv.conf "$root/etc/"
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/trial-authorities.crt"
rm -rf "$root/srv/forebeat"
mkdir -p "$root/srv/forebeat"
git -C "$project" ls-files -z --cached --others --exclude-standard |
  tar -C "$project" --null --ignore-failed-read -T - -c | tar -C "$root/srv/forebeat" -x

mount --bind "$root" "$root"
mount -t proc proc "$root/proc"
mount -t tmpfs tmpfs "$root/run" -o mode=755
# As small as Trixie makes it on a Zero 2 W.
mount -t tmpfs tmpfs "$root/tmp" -o size=209M
mount -t tmpfs tmpfs "$root/dev" -o mode=755
mkdir "$root/dev/pts" "$root/dev/shm"
chmod 1777 "$root/dev/shm"
for device in null zero random urandom; do
  touch "$root/dev/$device"
  mount --bind "/dev/$device" "$root/dev/$device"
done
# Pseudo-terminals belong to the group dialout, as udev gives it the real port.
mount -t devpts devpts "$root/dev/pts" -o newinstance,ptmxmode=666,mode=660,gid=20
ln -s pts/ptmx "$root/dev/ptmx"
ln -s /proc/self/fd "$root/dev/fd"
# Chromium reads the processor's description there.
mount -t sysfs sysfs "$root/sys" -o ro

# Unlike a chroot, a new root lets Chromium make its sandbox.
inside() {
  # shellcheck disable=SC2016
  unshare --mount "${@:2}" sh -c 'cd "$0" && pivot_root . mnt && exec "$@"' "$root" \
    env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive LANG=C.UTF-8 \
    PIP_CERT=/etc/trial-authorities.crt ${PIP_INDEX_URL:+"PIP_INDEX_URL=$PIP_INDEX_URL"} \
    ${QEMU_CPU:+"QEMU_CPU=$QEMU_CPU"} sh -ec "umount --lazy /mnt; $1"
}

inside '/srv/forebeat/hw/pi/install.sh --kiosk >/var/log/install.log 2>&1 || { tail -n 30 /var/log/install.log; exit 1; }'
echo "ok    install.sh ran to its end; its output is in $root/var/log/install.log"
inside 'apt-get install --yes --no-install-recommends grim iproute2 >/dev/null 2>&1'
# From here on there is no network but loopback.
inside "ip link set lo up; /opt/forebeat/bin/python /srv/forebeat/hw/trial/try_box.py $emulated" --net
echo "The kiosk's screen is in $root/var/lib/forebeat-kiosk/screen.png"
