"""`~/map` and `~/map_points`: all that has been mapped. They are made on a thread of their own."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2

from mef_ros.products.cloud import POINT
from mef_ros.ros.conversions import MESSAGES
from mef_ros.ros.diagnostics import Health
from mef_ros.ros.parameters import with_qos_overrides
from mef_ros.slam.atlas import Atlas
from mef_ros.slam.occupancy import HEADROOM

PERIOD, SHARE = 1.0, 0.05  # the least seconds between two of them, and the most of a core that they take
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NO_GRID = "the map is unknown so far: it needs travel, metres, and a ground from camera_height or base_frame"


class WholeMap:
    def __init__(self, node: Node, frame: str, health: Health) -> None:
        self._frame, self._health = frame, health
        self._grids = with_qos_overrides(node, "publisher", OccupancyGrid, "~/map", LATCHED)
        self._clouds = with_qos_overrides(node, "publisher", PointCloud2, "~/map_points", LATCHED)
        self._thread, self._due = ThreadPoolExecutor(1, "mef_whole_map"), 0.0
        self._work: Future[None] | None = None
        self._located: tuple[int, np.ndarray] | None = None  # the last stamp, and place
        self._gridded: Atlas | None = None  # as they were last sent
        self._clouded: Atlas | None = None
        self._level, self._empty = 0.0, False  # of the last grid

    def follow(self, stamp: int, place: np.ndarray) -> None:
        """Where the robot is in the map, whenever that is sent."""
        self._located = stamp, place

    def watch(self, current: Callable[[], Atlas]) -> None:
        grid, cloud = (bool(each.get_subscription_count()) for each in (self._grids, self._clouds))
        self._health.set("map", NO_GRID if grid and self._empty else None, quiet=True)
        if (grid or cloud) and time.monotonic() >= self._due and (not self._work or self._work.done()):
            self._work = self._thread.submit(self._send, current, grid, cloud)

    def close(self) -> None:
        self._thread.shutdown()

    def _send(self, current: Callable[[], Atlas], grid: bool, cloud: bool) -> None:
        start = time.thread_time()
        try:
            atlas, (stamp, place) = current(), self._located or (0, np.zeros(3))
            header = MESSAGES.header(stamp, self._frame)
            if grid and (atlas.differs(self._gridded) or abs(place[2] - self._level) > HEADROOM / 2):
                self._send_grid(header, atlas, place if atlas.metric else np.zeros(3))
                self._gridded, self._level = atlas, place[2]
            # An atlas without metres is shown only once poses are sent in its unit.
            if cloud and atlas.differs(self._clouded) and (atlas.metric or self._located):
                self._send_cloud(header, atlas)
                self._clouded = atlas
        except Exception as error:
            self._health.fault(error)
        self._due = time.monotonic() + max(PERIOD, (time.thread_time() - start) / SHARE)

    def _send_grid(self, header: Any, atlas: Atlas, place: np.ndarray) -> None:
        """Even one that knows nothing: Nav2 does not start a robot before it has a map."""
        grid, self._empty = atlas.grid(place), not atlas.submaps
        self._grids.publish(MESSAGES.occupancy(header, grid.cells, grid.resolution, grid.origin))

    def _send_cloud(self, header: Any, atlas: Atlas) -> None:
        (xyz, grey), T = atlas.cloud(), atlas.frame
        points = np.empty(len(xyz), POINT)
        points["xyz"], points["bgra"] = xyz @ T[:3, :3].T + T[:3, 3], grey[:, None] | np.array([0, 0, 0, 255])
        self._clouds.publish(MESSAGES.cloud(header, points))
