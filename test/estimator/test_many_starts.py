"""A node runs for days, and starts anew many times."""

import numpy as np

from mef_ros import Camera, Odometer
from mef_ros.filter import se3
from mef_ros.simulation import street


def test_the_fortieth_start_is_as_good_as_the_first():
    drive = street(60, Camera.from_fov(320, 120, 80))
    stretches = [drive.image(i) for i in range(6)], [drive.image(i)[:, ::-1] for i in range(30, 36)]
    odometer, ways = Odometer(drive.camera, "pose"), []
    for start in range(41):
        last = [odometer.process(image, 60 * start + i / 10) for i, image in enumerate(stretches[start % 2])][
            -1
        ]
        assert last.state == "tracking", start
        R = last.motion[:3, :3]
        assert np.abs(R.T @ R - np.eye(3)).max() < 1e-9, start
        ways.append(se3.log(last.motion))
    first, final = (way[:3] / np.linalg.norm(way[:3]) for way in (ways[0], ways[-1]))
    assert first @ final > 0.999 and np.abs(ways[0] - ways[-1])[3:].max() < 1e-3
