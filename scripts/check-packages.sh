#!/bin/sh
# Installs Duhamel in each way that users may, outside this folder, and solves a case with each.
# Every way but the first is a whole build, so `.ci/run` leaves this to be run before a release.
#
#   sh scripts/check-packages.sh [wheel] [source] [git] [crate]
#
# `wheel` needs root, and `make wheel` first. It makes a minimal Debian with no Rust, HDF5 or Vulkan.
set -eu
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

cat >solve.py <<'END'
import math
import duhamel

case = duhamel.Case("dt(u) = lap(u)", size=[128, 128], initial={"u": "cos(x)"}, step=0.1, end=1)
run = duhamel.solve(case, output="heat.h5", overwrite=True)
assert abs(run.u[-1, 0, 0] - math.exp(-1)) < 1e-14
END

solve_after_installing() {
    python3 -m venv --clear venv
    venv/bin/pip install --quiet "$1"
    venv/bin/python solve.py
    venv/bin/duhamel plot heat.h5
}

[ $# -gt 0 ] || set -- wheel source git crate
for way in "$@"; do
    case $way in
    wheel)
        sh "$project/scripts/system-packages.sh" debootstrap
        debootstrap --variant=minbase --include=python3 bookworm root >debootstrap.log
        if find root -iname '*hdf5*' -o -iname '*vulkan*' -o -name rustc | grep .; then exit 1; fi
        python3 -m pip install --quiet --python-version 3.11 --only-binary :all: --target root/site "$project"/target/wheels/*.whl
        cp solve.py root
        env -i PYTHONPATH=/site "$(command -v chroot)" root /bin/sh -ec \
            'python3 solve.py; python3 site/bin/duhamel run burgers; python3 site/bin/duhamel plot burgers.h5'
        ;;
    source)
        (cd "$project" && target/python/bin/maturin sdist --out "$work")
        solve_after_installing ./duhamel-*.tar.gz
        ;;
    git) solve_after_installing "git+file://$project" ;;
    crate)
        (cd "$project" && cargo package --quiet --locked --no-verify --target-dir "$work/packaged")
        tar -xf packaged/package/duhamel-*.crate -C packaged
        cargo install --quiet --locked --path packaged/duhamel-*/ --root installed
        installed/bin/duhamel run burgers
        ;;
    *) echo "unknown way: $way" >&2 && exit 2 ;;
    esac
    echo "$way: works"
done
