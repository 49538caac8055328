"""The pose since the origin, and its covariance."""

from dataclasses import replace

import numpy as np

from mef_ros.estimator.outputs import TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.scale import Scale
from mef_ros.filter.small import by_halves

SPREAD = 4  # frames over which a correction enters the pose; and as many for each second of a loss
LONGEST = 5  # seconds

Velocity = tuple[np.ndarray, np.ndarray] | None  # a twist and its covariance


class PoseIntegrator:
    """Steps are added in the scale of their time. Only the first metres move the pose."""

    def __init__(self) -> None:
        self.pose, self.covariance = np.eye(4), np.zeros((6, 6))
        self._settled = np.zeros((6, 6))  # of the errors that stay, in the newest camera
        self._target = np.eye(4)  # the pose with all corrections
        self._frames = 0  # that are left to reach it
        self._coasted: Velocity = None  # in the last frame, if that was not seen
        self._anchor = np.eye(4)  # until there are metres: a pose that is right in any unit,
        self._unscaled: np.ndarray | None = np.eye(4)  # and the way since, in the tracker's
        self._metres = 1.0
        # Each local map's last located frame, and the target then.
        self._left: dict[int, tuple[TrackedFrame, np.ndarray]] = {}

    def settle(self, covariance: np.ndarray) -> None:
        """The present pose has been told from elsewhere."""
        self._settled = covariance
        if self._unscaled is not None:
            self._anchor, self._unscaled = self._target, np.eye(4)

    def led_back(self, frame: TrackedFrame, scale: Scale) -> TrackedFrame:
        """Back in an older local map, the correction undoes the way since, whatever scale that had."""
        last, target = self._left.get(frame.local_map.id, (None, self._target))
        same = last and last.local_map.unit == frame.local_map.unit and frame.follows_keyframe
        if not (last and same and frame.support) or frame.correction is None:
            return frame
        target = target @ se3.scaled(se3.inverse(last.pose) @ frame.pose, scale.metres)
        step = se3.scaled(se3.inverse(self._target) @ target, 1 / scale.metres)
        return replace(frame, correction=se3.inverse(frame.motion) @ step)

    def extend(
        self, frame: TrackedFrame, scale: Scale, interval: float
    ) -> tuple[np.ndarray, np.ndarray, Velocity]:
        """The frame's motion and covariance, scaled; and its velocity, if the motion holds more than that."""
        first_metres = self._unscaled is not None and scale.source != "none"
        if self._unscaled is not None and first_metres:
            self._convert(self._unscaled, scale)
        elif self._unscaled is not None:
            step = frame.motion if frame.correction is None else frame.motion @ frame.correction
            self._unscaled, self._metres = se3.normalized(self._unscaled @ step), scale.metres
        motion = own = se3.scaled(frame.motion, scale.metres)
        self._target = se3.normalized(self._target @ motion)
        if frame.correction is not None:
            self._target = self._target @ se3.scaled(frame.correction, scale.metres)
            frames = round(SPREAD * np.clip(frame.unseen, 1, LONGEST))
            self._frames = frames if frames > self._frames + 1 else self._frames  # it may join the last
        if frame.support and self._unscaled is None:
            self._left = {**frame.pruned(self._left), frame.local_map.id: (frame, self._target)}
        if first_metres:  # the place is put right in one step; a turn that is pending enters as ever
            self.pose = se3.compose(self.pose[:3, :3], (self._target @ se3.inverse(motion))[:3, 3])
        pending = se3.log(se3.inverse(self.pose @ motion) @ self._target) if self._frames else np.zeros(6)
        applied, self._frames = pending / max(self._frames, 1), max(self._frames - 1, 0)
        motion = motion @ se3.exp(applied)
        self.pose = se3.normalized(self.pose @ motion)

        # The scale's own error stretches the motion.
        stretch, units = scale.sigma * se3.log(motion) * [1, 1, 1, 0, 0, 0], by_halves(scale.metres, 1)
        jitter, drift = (covariance * np.outer(units, units) for covariance in (frame.jitter, frame.drift))
        drift += np.outer(stretch, stretch)
        into_newest = se3.adjoint(se3.inverse(motion))
        self._settled = into_newest @ self._settled @ into_newest.T + drift + bool(frame.keyframe) * jitter
        self.covariance = self._settled + jitter + np.outer(pending - applied, pending - applied)

        twist = se3.log(own) - (0 if frame.gathered is None else units * frame.gathered)
        velocity = twist / interval, (2 * jitter + drift) / interval**2
        coasted, self._coasted = self._coasted, velocity if frame.support is None else None
        if (
            coasted and frame.correction is not None
        ):  # one frame tells the mean since the loss, but no velocity
            velocity = coasted
        corrected = applied.any() or frame.gathered is not None
        return motion, 2 * jitter + drift + np.outer(applied, pending), velocity if corrected else None

    def _convert(self, unscaled: np.ndarray, scale: Scale) -> None:
        way, units = se3.scaled(unscaled, scale.metres), by_halves(scale.metres / self._metres, 1)
        self._target, self._unscaled = self._anchor @ way, None
        stretch = np.r_[scale.sigma * way[:3, 3] @ way[:3, :3], 0, 0, 0]
        self._settled = self._settled * np.outer(units, units) + np.outer(stretch, stretch)
