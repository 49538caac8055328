#!/usr/bin/env bash
# Build and test a copy of the sources, without their build products, in a new colcon workspace.
# usage: check_colcon.sh VENV NEW_FOLDER
set -euo pipefail
PATH=$(realpath "$1")/bin:$PATH
mkdir -p "$2/src/mef_ros"
git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -x -C "$2/src/mef_ros"
cd "$2"

CFLAGS=-DKERNEL= colcon build  # for one processor, which compiles in a third of the time
# The whole suite has run already. These need the installed files, the C kernels and the node.
colcon test --return-code-on-test-failure \
  --pytest-args test/packaging test/products test/ros/test_demo_run.py
colcon test-result --verbose

for file in lib/mef_ros/{mef,mef_node,mef_tf_relay} share/mef_ros/{launch/{mef,replay,demo,nav2_demo}.launch.py,config/{default.yaml,mef.rviz}}; do
  ls "install/mef_ros/$file"
done
set +u  # colcon's scripts read unset variables
source install/setup.sh
python -c 'import mef_ros, os; assert mef_ros.__file__.startswith(os.getcwd() + "/install/"), mef_ros.__file__'
install/mef_ros/lib/mef_ros/mef demo --frames 10 --config fast
