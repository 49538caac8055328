"""One recording played in several ways, since a single run can be lucky, and the figures of such a take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.evaluation.trajectory import relative_errors, trajectory_figures

TAKES = "forward", "backward", "late", "thinned", "blackout"
BLACKOUT = 0.7  # seconds
RETURNING = 3  # frames after it that are not judged


@dataclass(frozen=True, eq=False)
class Take:
    frames: np.ndarray  # their numbers in the recording
    times: np.ndarray  # from zero, and growing
    dark: np.ndarray

    @classmethod
    def named(cls, name: str, times: np.ndarray) -> Take:
        whole, count = slice(None), len(times)
        parts = whole, slice(None, None, -1), slice(count // 3, None), slice(None, None, 2), whole
        frames = np.arange(count)[parts[TAKES.index(name)]]
        times = np.abs(times[frames] - times[frames[0]])
        return cls(frames, times, (np.abs(times - times[-1] / 2) < BLACKOUT / 2) & (name == "blackout"))

    def figures(
        self, truth: np.ndarray, poses: np.ndarray, covariances: np.ndarray, metric: bool
    ) -> dict[str, float]:
        """`truth` has a pose for each frame of the recording; the others, for each of the take."""
        truth, second = truth[self.frames], min(round(1 / np.median(np.diff(self.times))), len(poses) - 1)
        frames = np.arange(len(poses))
        errors = np.radians(relative_errors(truth, poses, frames[:-second], frames[second:])[1])
        variances = np.cumsum(np.trace(covariances[:, 3:, 3:], axis1=1, axis2=2))
        honesty = np.sqrt(np.mean(errors**2 / (variances[second:] - variances[:-second])))

        # A camera cannot know its way in the dark, only where it comes out.
        seen = ~(self.dark | np.roll(self.dark, RETURNING))
        truth, poses = truth[seen], poses[seen]
        since_start = relative_errors(truth, poses, np.zeros(len(poses), int), np.arange(len(poses)))[1]
        true, ours = (np.linalg.norm(p[second:, :3, 3] - p[:-second, :3, 3], axis=1) for p in (truth, poses))
        moving = (true > 0.7 * true.mean()) & (np.arange(len(true)) >= second // 2)
        units = ours[moving] / true[moving]
        return trajectory_figures(truth, poses, self.times[seen], metric=metric) | {
            "rot_max_deg": float(since_start.max()),
            "scale_range": float(min(units.max() / max(units.min(), 1e-12), 99)) if units.any() else 99.0,
            "error_over_sigma": float(honesty),
        }
