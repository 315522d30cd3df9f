#!/usr/bin/env bash
# Builds the wheel for a Raspberry Pi and runs the gateway's smoke test on it under qemu-user.
#
#     tools/check_arm.sh [aarch64|armhf] [WORK_FOLDER]
#
# Needs a Debian host, with qemu-user and the cross compiler, and a `python3` that has pip, setuptools and Cython.
# Debian's Python for the target is unpacked into the work folder (default build/arm), with an apt state of its
# own, so nothing is installed on the host and root is not needed. A second run reuses the downloads.
set -euo pipefail

target=${1:-aarch64}
case $target in
    aarch64) debian=arm64 triplet=aarch64-linux-gnu qemu=qemu-aarch64 machine=aarch64 ;;
    armhf) debian=armhf triplet=arm-linux-gnueabihf qemu=qemu-arm machine=armv7l ;;
    *) echo "error: the target is aarch64 or armhf, not $target" >&2; exit 2 ;;
esac
for tool in "$triplet-gcc" "$qemu"; do
    command -v "$tool" >/dev/null || {
        echo "error: $tool is missing; run: sudo apt-get install qemu-user gcc-$triplet" >&2
        exit 1
    }
done

checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(realpath -m "${2:-$checkout/build/arm}/$target")
root=$work/root

unpack_debian() {
    local options=(
        -qq -o "APT::Architecture=$debian" -o "APT::Architectures=$debian" -o APT::Sandbox::User="$(id -un)"
        -o "Dir::State=$work/apt" -o "Dir::State::status=$work/apt/status" -o "Dir::Cache=$work/apt/cache"
    )
    mkdir -p "$work/apt/lists/partial" "$work/apt/cache/archives/partial" "$root/usr/lib"
    touch "$work/apt/status"
    apt-get "${options[@]}" update
    # PyPI has no numpy for 32-bit ARM, so both targets take Debian's, as the Pi guide does.
    apt-get "${options[@]}" install --download-only --no-install-recommends -y python3 libpython3-dev python3-numpy
    ln -sfn usr/lib "$root/lib"
    for package in "$work"/apt/cache/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"
    done
    # The packages' install scripts would have made these links.
    ln -sf blas/libblas.so.3 lapack/liblapack.so.3 "$root/usr/lib/$triplet/"
    touch "$work/unpacked"
}

[ -e "$work/unpacked" ] || unpack_debian
version=$(basename "$(realpath "$root/usr/bin/python3")")

# The target's Python as a host program. It is also its own sys.executable, so that it can start copies of itself.
python=$root/usr/bin/emulated-python
cat >"$python" <<END
#!/bin/sh
export PYTHONPATH='$work/site' PYTHONNOUSERSITE=1
exec $qemu -L '$root' -0 '$python' '$root/usr/bin/$version' "\$@"
END
chmod +x "$python"

echo "Building the wheel for $machine"
rm -rf "$work/source" "$work/wheel" "$work/site"
mkdir -p "$work/source" "$work/target"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --ignore-failed-read --null -T - -c | tar -x -C "$work/source"
cp "$root/usr/lib/$version/_sysconfigdata__$triplet.py" "$work/target/"
[ "$(python3 -c 'import sys; print("python%d.%d" % sys.version_info[:2])')" = "$version" ] || {
    echo "error: Debian's Python for $target is $version; put that version first on PATH as python3" >&2
    exit 1
}
_PYTHON_HOST_PLATFORM=linux-$machine _PYTHON_SYSCONFIGDATA_NAME=_sysconfigdata__$triplet PYTHONPATH=$work/target \
    CC=$triplet-gcc CPPFLAGS="-I$root/usr/include/$version -idirafter $root/usr/include" \
    python3 -m pip wheel -q --no-deps --no-build-isolation -w "$work/wheel" "$work/source"

wheel=$(echo "$work"/wheel/*.whl)
install=(python3 -m pip install -q --target "$work/site" --platform "linux_$machine" --platform "manylinux2014_$machine"
    --only-binary :all:)
"${install[@]}" pyserial typer rich paho-mqtt prometheus-client pytest
"${install[@]}" --upgrade --no-deps "$wheel"

echo "Running the smoke test under $qemu"
cd "$work/site"
"$python" -c 'import platform, edgesched._core.wire as wire; print(platform.machine(), wire.__file__)'
export EDGESCHED_PATIENCE_S=300 # Python starts many times more slowly under emulation.
"$python" -m pytest -q --noconftest -p no:cacheprovider "$work/source/tests/gateway/test_smoke.py"
echo "Passed: $wheel"
