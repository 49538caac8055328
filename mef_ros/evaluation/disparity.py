"""Errors of a disparity map, by the protocol of Berger and Schnörr."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from mef_ros.estimate import SURE
from mef_ros.simulation.lens import rays_of
from mef_ros.vision.camera import Camera

EPIPOLE_RADIUS = 50.0  # pixels
KITTI_BASELINE = 0.537  # metres
WRONG = 1.25  # the factor from which a depth counts as wrong


@functools.lru_cache(maxsize=1)
def _rays(camera: Camera) -> np.ndarray:
    pixels = np.indices((camera.height, camera.width))[::-1].reshape(2, -1).T
    return rays_of(camera, pixels).T.reshape(2, camera.height, camera.width)


@dataclass(frozen=True, eq=False)
class Comparison:
    """An estimate laid over the truth, both as inverse depth in the true image's geometry."""

    truth: np.ndarray  # 0 where unknown
    estimate: np.ndarray  # in its own unit; NaN where missing
    sure: np.ndarray
    in_view: np.ndarray  # where the map reaches
    off_epipole: np.ndarray
    focal_length: float

    @functools.cached_property
    def judged(self) -> np.ndarray:
        return (self.truth > 0) & self.in_view & self.off_epipole

    @functools.cached_property
    def scale(self) -> float:
        """The median of true over estimated disparity, which is estimated over true depth."""
        return _median((self.truth / self.estimate)[self.judged])

    def figures(self, baseline: float | None = KITTI_BASELINE) -> dict[str, float]:
        """Empty if no pixel can be judged. p3 and p5 are in pixels of a stereo pair with this baseline."""
        if not self.judged.any():
            return {}
        truth, sure = self.truth[self.judged], self.sure[self.judged]
        estimate = self.scale * self.estimate[self.judged]
        ratio, figures = truth / estimate, {}
        # The tests ask whether a pixel is right, so that a missing one counts as wrong.
        if baseline:
            pixels = np.abs(estimate - truth) * self.focal_length * baseline
            figures = {"p3": _percent(~(pixels <= 3)), "p5": _percent(~(pixels <= 5))}
        # Sure pixels get a scale of their own: whoever uses only them never sees the others.
        misled = sure & ~_right(ratio / _median(ratio[sure]))
        return figures | {
            "abs_rel": float(np.nan_to_num(np.abs(ratio - 1), nan=1).mean()),
            "bad25": _percent(~_right(ratio)),
            "sure": _percent(sure),
            "sure_wrong": _percent(misled),
            "depth_ratio": self.scale,
            "in_view": _percent(self.in_view[self.truth > 0]),
        }


def compare(
    truth: np.ndarray,
    camera: Camera,
    disparity: np.ndarray,
    sigma: np.ndarray,
    map_camera: Camera,
    motion: np.ndarray,
    radius: float = EPIPOLE_RADIUS,
) -> Comparison:
    """`truth` is inverse depth as `camera` sees it. `motion`, the last step, places the epipole."""
    x, y = _rays(camera)
    column = np.rint(x * map_camera.fx + map_camera.cx).astype(int)
    row = np.rint(y * map_camera.fy + map_camera.cy).astype(int)
    nearest = row.clip(0, map_camera.height - 1), column.clip(0, map_camera.width - 1)
    in_view = (nearest[0] == row) & (nearest[1] == column)
    estimate = disparity[nearest].astype(float)
    estimate[~(in_view & np.isfinite(estimate) & (estimate > 0))] = np.nan
    tx, ty, tz = motion[:3, :3].T @ motion[:3, 3]
    off_epipole = np.hypot(x * tz - tx, y * tz - ty) * camera.fx >= radius * abs(tz)
    return Comparison(truth, estimate, sigma[nearest] <= SURE * estimate, in_view, off_epipole, camera.fx)


def _median(values: np.ndarray) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if values.size else 1.0


def _right(ratio: np.ndarray) -> np.ndarray:
    return (ratio <= WRONG) & (ratio >= 1 / WRONG)


def _percent(mask: np.ndarray) -> float:
    return float(100 * mask.mean())
