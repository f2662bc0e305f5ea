#!/usr/bin/env bash
# Unpacks Debian's arm64 Python and PyPI's aarch64 wheels into the folder $1, whose bin/python then runs under qemu-user.
# It needs no root, and installs nothing outside that folder. $2 is a Python with pip.
set -euo pipefail

for program in apt-get qemu-aarch64-static aarch64-linux-gnu-gcc; do
  if ! command -v $program >/dev/null; then
    echo "$program is missing. On Debian: apt install qemu-user-static gcc-aarch64-linux-gnu libc6-dev-arm64-cross" >&2
    exit 2
  fi
done

mkdir -p "$1"/{apt/lists/partial,apt/archives/partial,root,bin}
folder=$(realpath "$1")
root=$folder/root
touch "$folder/apt/status"
apt=(
  apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)"
  -o Dir::State="$folder/apt" -o Dir::State::status="$folder/apt/status" -o Dir::Cache="$folder/apt"
)
"${apt[@]}" update
"${apt[@]}" install --yes --download-only --no-install-recommends python3 libstdc++6
for package in "$folder"/apt/archives/*.deb; do
  dpkg-deb --extract "$package" "$root"
done
[ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
version=$(basename "$(realpath "$root/usr/bin/python3")" | cut -c7-)

"$2" -m pip install --quiet --upgrade --target "$root/usr/lib/python3/dist-packages" --only-binary :all: \
  --python-version "$version" --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
  . pytest pytest-timeout pytest-xdist
rm -r "$root"/usr/lib/python3/dist-packages/dmpc{,_nodes} # only its entry points are wanted; the code is the checkout's
pwd >"$root/usr/lib/python3/dist-packages/checkout.pth"

# With -0, Python takes this script for itself, so that the processes it starts are emulated too.
cat >"$folder/bin/python" <<END
#!/bin/sh
export PYTHONHOME="$root/usr" PATH="$folder/bin:\$PATH"
exec qemu-aarch64-static -L "$root" -0 "$folder/bin/python" "$root/usr/bin/python$version" "\$@"
END
chmod +x "$folder/bin/python"
ln -sf "$(command -v aarch64-linux-gnu-gcc)" "$folder/bin/cc"
"$folder/bin/python" -c 'import casadi, platform; assert platform.machine() == "aarch64"'
