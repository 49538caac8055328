"""What the atlas keeps of a frame: enough to recognise it, to measure a pose from it, and to draw it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.spatial import cKDTree

from mef_ros.estimate import Estimate
from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.window import seen_from
from mef_ros.frontend.features import Features
from mef_ros.frontend.frame import GreyFrame
from mef_ros.mapping.tracked import Tracked
from mef_ros.slam.way import Waypoint
from mef_ros.vision.camera import Camera

# Features are found at one size of image, so that those of two cameras differ only by their fields of view.
DESCRIBED, FEATURES = 80_000, 600
SIDE = 31  # of a feature: only for this size has ORB learnt which pixels to compare
DRAWN = 20_000  # pixels of a place's disparity map
QUALITY = 88  # of its JPEG
EDGE, FARTHEST = 0.15, 3.0  # of its points: a step of d as a share, and a multiple of the usual depth
KNOWN = 0.1  # the largest standard deviation of a landmark's d, as a share

# z is normalised. A feature's is as the image shows it, and a mark's as an ideal camera would.
FEATURE = np.dtype([("z", "<f4", 2), ("d", "<f4"), ("descriptor", "u1", 32)])
MARK = np.dtype([("z", "<f4", 2), ("d", "<f4"), ("sigma", "<f4"), ("pixel", "<f4", 2)])


@dataclass(frozen=True, eq=False)
class Place:
    """All lengths are in a unit of its own, which its pose in the atlas converts."""

    stamp: float
    camera: Camera  # a pinhole
    jpeg: bytes
    features: np.ndarray
    marks: np.ndarray  # the landmarks whose depth is known
    disparity: np.ndarray  # float16, smaller than the image; 0 where unsure
    typical: float
    metres: float  # in its unit; 0 if unknown
    up: np.ndarray  # zero if unknown

    def image(self) -> np.ndarray:
        return np.asarray(cv2.imdecode(np.frombuffer(self.jpeg, np.uint8), cv2.IMREAD_GRAYSCALE))

    def points(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Of its depth map, n×3, and their grey levels."""
        d = self.disparity.astype(np.float32)
        even = cv2.erode(d, np.ones((3, 3), np.uint8)) > (1 - EDGE) * d  # an edge's pixels would be streaks
        pixels = np.flatnonzero(even & (FARTHEST * d > self.typical))
        pixels = np.random.default_rng(0).choice(pixels, min(most, len(pixels)), replace=False)
        (v, u), (x, y) = np.divmod(pixels, d.shape[1]), self.camera.resized(*d.shape[::-1]).rays()
        return np.column_stack([x[0, u], y[v, 0], np.ones(len(u))]) / d[v, u, None], self._shades[v, u]

    @cached_property
    def _shades(self) -> np.ndarray:
        return cv2.resize(self.image(), self.disparity.shape[::-1], interpolation=cv2.INTER_AREA)


class Glimpse:
    """A frame that the atlas may look at. Nothing is computed until it does."""

    def __init__(self, tracked: Tracked, point: Waypoint) -> None:
        self._tracked, self.point, self.camera = tracked, point, tracked.rectify.fine_camera
        self.frame: TrackedFrame = tracked.odometry.frame
        self.image: GreyFrame = tracked.fine

    @cached_property
    def grid(self) -> Grid:
        return self.camera.grid()

    @cached_property
    def features(self) -> np.ndarray:
        """Without their d."""
        grey, usable, _ = self.image.small
        camera = reduced(self.camera, DESCRIBED)
        grid = camera.grid()
        found = Features.of(grid.resample(grey), grid.resample(usable.view(np.uint8)) > 0, 1, FEATURES, SIDE)
        features = np.zeros(len(found.points), FEATURE)
        if len(features):
            features["z"], features["descriptor"] = grid.normalise(found.points.T).T, found.descriptors
        return features

    @cached_property
    def marks(self) -> np.ndarray:
        support = self.frame.support
        if not (support and self.frame.local_map.initialized):
            return np.zeros(0, MARK)
        z, d, ratio = seen_from(support.inliers, self.frame.pose)
        marks = np.zeros(len(d), MARK)
        marks["z"], marks["d"], marks["sigma"] = z.T, d, np.sqrt(support.variances) / ratio
        marks["pixel"] = self.grid.to_pixels(support.views["y"].T).T
        return marks[self._known]

    @property
    def mark_ids(self) -> np.ndarray:
        assert self.frame.support
        return self.frame.support.landmark_ids[self._known]

    def mapped(self) -> Estimate:
        """Waits for the frame's map."""
        return self._tracked.mapped()

    def place(self, metric: bool) -> Place:
        """A feature takes its d from the frame's map, or else from the marks about it."""
        estimate, point, features = self.mapped(), self.point, self.features.copy()
        d, sigma = (
            each * np.float32(point.metres) for each in (estimate.disparity, estimate.disparity_sigma)
        )
        dense = d * (sigma <= KNOWN * np.maximum(d, point.typical))
        grid, small = estimate.camera.grid(), reduced(estimate.camera, DRAWN)
        own = dense.take(grid.nearest(grid.to_pixels(features["z"].T)))
        nearby = np.median(self.marks["d"][cKDTree(self.marks["z"]).query(features["z"], 3)[1]], axis=1)
        features["d"] = np.where(own > 0, own, nearby)
        rows, columns = (
            ((np.arange(new) + 0.5) * old / new).astype(int)
            for new, old in zip((small.height, small.width), dense.shape)
        )
        jpeg = cv2.imencode(".jpg", self.image.grey, [cv2.IMWRITE_JPEG_QUALITY, QUALITY])[1].tobytes()
        kept = jpeg, features, self.marks, np.minimum(dense[rows][:, columns], 6e4).astype("<f2")
        return Place(
            point.stamp, self.camera, *kept, point.typical, point.metres * (metric and point.metric), point.up
        )

    @cached_property
    def _known(self) -> np.ndarray:
        support = self.frame.support
        assert support
        return support.variances < (KNOWN * np.maximum(support.inliers[:, 6], self.point.typical)) ** 2


def transferred(z: np.ndarray, d: np.ndarray, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of a place, 2×n, in a frame at that pose; and their depths there over those in the place."""
    E = se3.inverse(pose).astype(z.dtype)
    q = E[:3, :2] @ z + E[:3, 2:3] + E[:3, 3:] * d
    return q[:2] / np.maximum(q[2], 1e-3), q[2]


def reduced(camera: Camera, pixels: int) -> Camera:
    """With about so many, unless it has fewer."""
    share = min(np.sqrt(pixels / (camera.width * camera.height)), 1)
    least = 32 / min(camera.width, camera.height)
    return camera.resized(*(round(max(share, least) * side) for side in (camera.width, camera.height)))
