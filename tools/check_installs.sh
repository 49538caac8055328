#!/usr/bin/env bash
# A wheel, and pip from a git URL, must each give a `mef run` that works with no ROS and outside the checkout.
# Both take the last commit. usage: check_installs.sh VENV NEW_FOLDER
set -euo pipefail
python=$(realpath "$1")/bin/python url=git+file://$PWD
mkdir "$2"
cd "$2"

# One drive as a folder, a video and a bag.
"$python" - <<'PYTHON'
import cv2, numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from mef_ros import Camera, simulation
from mef_ros.products.messages import Messages

street = simulation.street(20, Camera.from_fov(320, 120, 80))
simulation.write_sequence(street, "folder")
video = cv2.VideoWriter("video.avi", cv2.VideoWriter_fourcc(*"MJPG"), 10, (320, 120))
store, kind = get_typestore(Stores.ROS2_JAZZY), "sensor_msgs/msg/Image"
messages = Messages(store.types.__getitem__)
with Writer("bag", version=9) as bag:
    topic = bag.add_connection("/image", kind, typestore=store)
    for index in range(len(street)):
        image, stamp = street.image(index), index * 10**8
        video.write(image)
        bag.write(topic, stamp, store.serialize_cdr(messages.image(messages.header(stamp, "eye"), image), kind))
video.release()
PYTHON

check() {
  local venv=$1 run input config
  "$python" -m venv --without-pip "$venv"
  "$python" -m pip --python "$venv/bin/python" install --quiet --no-compile "$2"
  for run in folder:default video.avi:fast bag:paper; do
    input=${run%:*} config=${run#*:}
    echo "$venv: $input with the config $config"
    "$venv/bin/mef" run "$input" --fov 80 --camera-height 1.65 --config "$config" --out "$venv/$config"
    test -s "$venv/$config/report.html"
    # A pose for each frame, and the last one well ahead of the first.
    awk '!/^#/ {rows++; x = $2; z = $4} END {exit !(rows == 20 && z > 0 && z * z > 25 * x * x)}' "$venv/$config/trajectory.tum"
  done
}

"$python" -m pip wheel --quiet --no-deps --wheel-dir wheel "$url"
check from_wheel wheel/*.whl
CFLAGS=-DKERNEL= check from_git "$url"  # for one processor, which compiles in a third of the time
