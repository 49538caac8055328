"""The covariance of a step, such that a filter may add up successive ones as if they were independent."""

from __future__ import annotations

import numpy as np

from mef_ros.estimator.visual.local_map import LocalMap
from mef_ros.estimator.visual.locator import Fix
from mef_ros.estimator.visual.motion_model import MotionModel
from mef_ros.filter.optics import lens_error
from mef_ros.filter.small import block_diagonal, by_halves
from mef_ros.filter.window import FEWEST, GATE
from mef_ros.frontend.patches import UNNOTICED

# A calibration that has proved wrong by some share is also wrong in ways that the window cannot learn.
# Every motion is then too long or too short by about this many such shares, for a second or so.
LENS = 3.0
UNSEEN = 0.5  # scene depths and radians per second that an unseen camera may move


def of_fix(fix: Fix, local_map: LocalMap, rate: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """The pose's own jitter, and the drift."""
    typical, initializer = local_map.store.typical, local_map.initializer
    rough = max(fix.noise, 1) ** 2  # false matches enter by the gates' area, and do not average out
    jitter = fix.P * min(fix.noise, 1) * rough
    way, turn = LENS * lens_error(fix.window.optics, local_map.store.grid) * rate.reshape(2, 3)
    stretch = block_diagonal(np.outer(way, way), np.outer(turn, turn))
    drift = interval * (stretch + np.outer(initializer.doubt, initializer.doubt) / initializer.span**2)
    if not initializer.initialized:  # a translation may go unnoticed
        jitter = jitter + np.diag(by_halves(1 / typical, 1) * (initializer.parallax + 1e-5)) ** 2
    if np.count_nonzero(local_map.store.known(fix.matches.slots[fix.inliers])) < FEWEST:
        drift[:3, :3] += interval * np.outer(rate[:3], rate[:3])  # guessed depths give a guessed length
    if fix.held:
        jitter = jitter + np.diag(by_halves(1 / typical, 1) * UNNOTICED / local_map.store.grid.focal) ** 2
    return jitter, drift


def surprising(shift: np.ndarray, jitter: np.ndarray) -> np.ndarray | None:
    """The window's shift of a pose, if it turns that by far more than its jitter: then it mends the past."""
    return shift if shift[3:] @ shift[3:] > 2 * GATE * np.trace(jitter[3:, 3:]) else None


def of_coasting(model: MotionModel, typical: float, seconds: float) -> np.ndarray:
    """Of a step that nobody saw. Its error goes on in the next ones, so it counts for a whole second."""
    spread = np.repeat(np.abs(model.rate).reshape(2, 3).max(1) + [UNSEEN / typical, UNSEEN], 3)
    if reckoning := model.reckoning:  # a sensor's error goes on for as long as the camera is blind
        spread = np.where(reckoning.known, reckoning.sigma * np.sqrt(max(2 * model.unseen, 1)), spread)
    return np.diag(spread**2) * min(seconds, 60) * np.clip(seconds, 1, 60)
