#!/usr/bin/env bash
# The kernels under AddressSanitizer and UndefinedBehaviorSanitizer: their own tests, and whole runs of odd sizes.
# usage: check_sanitizers.sh VENV NEW_FOLDER
set -euo pipefail
python=$(realpath "$1")/bin/python

# A copy, so that the checkout keeps its own kernels.
mkdir "$2"
git ls-files -z | tar --null -T - -c | tar -C "$2" -x
cd "$2"
"$python" mef_ros/native/wrappers.py >wrappers.c
gcc -shared -fPIC -O1 -g -fno-math-errno -DKERNEL= -fsanitize=address,undefined -fno-sanitize-recover=all \
  -Imef_ros/native -I"$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
  wrappers.c mef_ros/native/*.c -lm -o mef_ros/native/_kernels.so

# Python itself leaks, and OpenCV throws from a C++ library that must be loaded before the first throw.
export ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
export LD_PRELOAD
"$python" -c 'import os, mef_ros.native.kernels as k; assert k.require_kernels().__file__.startswith(os.getcwd())'
"$python" -m pytest -q -p no:cacheprovider --noconftest --capture=sys \
  test/native test/products test/filter/test_the_chain.py \
  test/estimator/test_settings_and_extremes.py::test_{any_shape_and_any_content_gives_finite_estimates,other_settings_follow_the_drive}
