#!/usr/bin/env bash
# 64-bit ARM with Debian's own Python, NumPy and OpenCV, under qemu. Unpacks what it needs, without root.
# usage: check_arm.sh VENV NEW_FOLDER
set -euo pipefail
python=$(realpath "$1")/bin/python sources=$PWD
if [[ $(uname -m) != x86_64 ]] || ! grep -qx 'ID=debian' /etc/os-release; then
  echo "SKIPPED: the ARM lane needs Debian on x86_64"
  exit 0
fi
mkdir "$2"
cd "$2"
work=$PWD

# unpack ARCHITECTURE PACKAGE...: those and all that they need, into the folder ARCHITECTURE.
unpack() {
  local apt=$work/apt-$1 root=$work/$1
  mkdir -p "$apt"/{lists/partial,archives/partial,sources} "$root"
  touch "$apt/status"
  cp /etc/apt/sources.list.d/debian.sources "$apt/sources" 2>/dev/null || true
  local options=(-qq -o "APT::Architecture=$1" -o "APT::Architectures=$1" -o "Dir::State=$apt"
    -o "Dir::State::status=$apt/status" -o "Dir::Cache=$apt" -o "Dir::Etc::SourceParts=$apt/sources"
    -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=3 -o APT::Update::Post-Invoke::=)
  apt-get "${options[@]}" update
  apt-get "${options[@]}" install -y --download-only --no-install-recommends "${@:2}" >/dev/null
  for package in "$apt"/archives/*.deb; do dpkg-deb -x "$package" "$root"; done
  rm -r "$apt"
}
unpack amd64 qemu-user-static gcc-aarch64-linux-gnu libc6-dev-arm64-cross
unpack arm64 libpython3-dev python3-{numpy,scipy,opencv,yaml,pytest}

# A copy, so that the checkout keeps its own kernels.
mkdir tree
git -C "$sources" ls-files -z | tar -C "$sources" --null -T - -c | tar -C tree -x
cd tree
read -ra flags <<<"$(sed -n 's/^FLAGS = "\(.*\)"/\1/p' setup.py)"
"$python" mef_ros/native/wrappers.py >wrappers.c
flags+=(-Imef_ros/native -I"$(echo "$work"/arm64/usr/include/python3.*)" -idirafter "$work/arm64/usr/include")
LD_LIBRARY_PATH=$work/amd64/usr/lib/x86_64-linux-gnu "$work/amd64/usr/bin/aarch64-linux-gnu-gcc" \
  --sysroot="$work/amd64" -shared -fPIC "${flags[@]}" wrappers.c mef_ros/native/*.c -lm \
  -o mef_ros/native/_kernels.so

arm() {
  local root=$work/arm64 lib=$work/arm64/usr/lib/aarch64-linux-gnu
  "$work/amd64/usr/bin/qemu-aarch64-static" -cpu cortex-a72 -L "$root" -E "PYTHONHOME=$root/usr" \
    -E "LD_LIBRARY_PATH=$root/lib/aarch64-linux-gnu:$lib:$lib/blas:$lib/lapack:$root/usr/lib" \
    "$root/usr/bin/python3" "$@"
}
arm -c 'import cv2, platform; print(platform.machine(), "with OpenCV", cv2.__version__)'
arm -m pytest -q -p no:cacheprovider --noconftest \
  test/native test/vision/test_pixel_formats.py test/recording/test_turned_videos.py

(cd "$sources" && "$python" - "$work" <<'PYTHON')
import sys
from mef_ros import Camera, simulation
from mef_ros.cli import main

simulation.write_sequence(simulation.street(16, Camera.from_fov(320, 120, 80)), f"{sys.argv[1]}/street")
sys.exit(main(["run", f"{sys.argv[1]}/street", "--camera-height", "1.65", "--out", f"{sys.argv[1]}/on-x86"]))
PYTHON
arm -m mef_ros run "$work/street" --camera-height 1.65 --out "$work/on-arm"
"$python" - "$work" <<'PYTHON'
import sys
import numpy as np

x86, arm = (np.loadtxt(f"{sys.argv[1]}/on-{name}/trajectory.tum")[:, 1:4] for name in ("x86", "arm"))
gap, way = np.linalg.norm(x86 - arm, axis=1).max(), np.linalg.norm(x86[-1])
print(f"ARM and x86 differ by {gap:.4f} m over {way:.1f} m")
sys.exit(not (way > 5 and gap < 0.01 * way))
PYTHON
