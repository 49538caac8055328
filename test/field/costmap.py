"""The rules by which Nav2's obstacle layer clears and marks, under our example's parameters."""

from pathlib import Path

import numpy as np
import yaml

from mef_ros.filter import se3
from mef_ros.products.obstacles import ANGLES, Surveyor

EXAMPLE = yaml.safe_load((Path(__file__).parents[2] / "config/nav2_obstacle_layer.yaml").read_text())
PARAMETERS = EXAMPLE["local_costmap"]["local_costmap"]["ros__parameters"]
LAYER, CELL = PARAMETERS["camera_layer"], PARAMETERS["resolution"]


def marks(trial, limits=None):
    """After each frame, the places of the lethal cells, as seen from the base."""
    surveyor, mounting, lethal = Surveyor(limits), trial.sequence.mounting, set()
    for estimate in trial.estimates:
        survey, base = surveyor(estimate), mounting @ estimate.pose @ se3.inverse(mounting)
        observations = [
            _observe(LAYER[name], survey, base, mounting) for name in LAYER["observation_sources"].split()
        ]
        for source, origin, points in observations:
            if source["clearing"]:
                lethal -= _rays(origin, points, source["raytrace_max_range"])
        for source, origin, points in observations:
            if source["marking"]:
                near = np.linalg.norm(points - origin, axis=1) < source["obstacle_max_range"]
                lethal |= _cells(_between(LAYER, points[near]))
        places = (np.reshape(sorted(lethal), (-1, 2)) + 0.5) * CELL
        yield (places - base[:2, 3]) @ base[:2, :2]


def _observe(source, survey, base, mounting):
    if source["data_type"] == "LaserScan":
        ranges, frame = survey.ranges(mounting), base
        if source["inf_is_valid"]:
            ranges[np.isposinf(ranges)] = survey.range - 1e-4
        points = (ranges * [np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]).T[np.isfinite(ranges)]
    else:
        points, frame = survey.cloud()["xyz"], base @ mounting
    return source, frame[:3, 3], _between(source, points @ frame[:3, :3].T + frame[:3, 3])


def _between(limits, points):
    return points[
        (points[:, 2] >= limits["min_obstacle_height"]) & (points[:, 2] <= limits["max_obstacle_height"])
    ]


def _rays(origin, ends, longest):
    """From the sensor's own cell to the last, which is cleared as well."""
    ways = (ends - origin)[:, :2]
    ways = ways * np.minimum(longest / np.linalg.norm(ways, axis=1, keepdims=True), 1)
    return _cells((origin[:2] + np.linspace(0, 1, 150)[:, None, None] * ways).reshape(-1, 2))


def _cells(points):
    keys = np.unique(np.floor(points[:, :2] / CELL) @ [1, 1j])
    return {(key.real, key.imag) for key in keys.tolist()}
