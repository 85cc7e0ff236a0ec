#!/bin/sh
# Makes sure that the system has what the build and the GPU back end need, and any Debian packages
# named as arguments. It asks for root only if it has something to install.
set -eu

has() { command -v "$1" >/dev/null 2>&1; }

has_hdf5() {
    [ -n "${HDF5_DIR:-}" ] || pkg-config --exists hdf5 2>/dev/null || has h5cc
}

has_gpu_driver() {
    # macOS and Windows come with Metal and DirectX.
    [ "$(uname)" != Linux ] && return
    for driver in /usr/share/vulkan/icd.d/*.json /etc/vulkan/icd.d/*.json; do
        [ -e "$driver" ] && return
    done
    [ -n "${VK_DRIVER_FILES:-}${VK_ICD_FILENAMES:-}" ]
}

is_installed() {
    dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null | grep -qx installed
}

if ! has apt-get || ! has dpkg-query; then
    has_hdf5 && has_gpu_driver && exit
    cat >&2 <<'END'
Duhamel needs HDF5 with its headers, and a GPU driver. Install these, and try again:
  Debian, Ubuntu  libhdf5-dev pkg-config mesa-vulkan-drivers
  Fedora          hdf5-devel pkgconf mesa-vulkan-drivers
  Arch            hdf5 pkgconf vulkan-swrast
  macOS           hdf5, from Homebrew
  elsewhere       HDF5 1.10 or later, with HDF5_DIR set to its folder
END
    exit 1
fi

has cc || set -- "$@" build-essential
[ -n "${HDF5_DIR:-}" ] || set -- "$@" libhdf5-dev
[ -n "${HDF5_DIR:-}" ] || has pkg-config || set -- "$@" pkg-config
missing=
for package in "$@" mesa-vulkan-drivers; do
    is_installed "$package" || missing="$missing $package"
done
[ -z "$missing" ] && exit

if [ "$(id -u)" = 0 ]; then
    as_root=
elif has sudo; then
    as_root=sudo
else
    echo "Some packages are missing. As root, run: apt-get update && apt-get install$missing" >&2
    exit 1
fi
echo "Installing$missing" >&2
# One unreachable package source should not stop an install from the others.
$as_root apt-get update -qq || true
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
