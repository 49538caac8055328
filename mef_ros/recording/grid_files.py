"""grid.yaml and grid.pgm, as Nav2's map server reads them."""

from __future__ import annotations

from pathlib import Path

import cv2
import yaml

from mef_ros.errors import writing
from mef_ros.slam.occupancy import OccupancyGrid


def write_grid(grid: OccupancyGrid, folder: Path) -> None:
    description = {
        "image": "grid.pgm",
        "mode": "trinary",
        "resolution": grid.resolution,
        "origin": [*grid.origin[:2].round(6).tolist(), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,  # with Nav2's usual 0.25, the grey of the unknown would be read as free
    }
    files = {
        "grid.pgm": cv2.imencode(".pgm", grid.image())[1].tobytes(),
        "grid.yaml": yaml.safe_dump(description, sort_keys=False, default_flow_style=None).encode(),
    }
    for name, data in files.items():
        with writing(folder / name):
            (folder / name).write_bytes(data)
