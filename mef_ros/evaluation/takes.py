"""One recording played in several ways, since a single run can be lucky, and the figures of such a take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mef_ros.evaluation.trajectory import relative_errors, trajectory_figures

TAKES = "forward", "backward", "late", "thinned", "blackout"
LAGGING = "lagging"  # one more with an IMU: forward, with its stamps late
BLACKOUT, LAG = 0.7, 0.02  # seconds
RETURNING = 3  # frames after it that are not judged
STRIDE = 5  # frames to a chord of the true path, which its jitter would otherwise lengthen


@dataclass(frozen=True, eq=False)
class Take:
    frames: np.ndarray  # their numbers in the recording
    times: np.ndarray  # from zero, and growing
    dark: np.ndarray
    lag: float = 0.0

    @classmethod
    def named(cls, name: str, times: np.ndarray) -> Take:
        if name == LAGGING:
            return replace(cls.named("forward", times), lag=LAG)
        whole, count = slice(None), len(times)
        parts = whole, slice(None, None, -1), slice(count // 3, None), slice(None, None, 2), whole
        frames = np.arange(count)[parts[TAKES.index(name)]]
        times = np.abs(times[frames] - times[frames[0]])
        return cls(frames, times, (np.abs(times - times[-1] / 2) < BLACKOUT / 2) & (name == "blackout"))

    def samples(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """An IMU's rows, on the take's clock. Reversing time reverses the turning, and leaves the forces."""
        rows = rows + np.eye(7)[0] * (self.lag - times[self.frames[0]])
        return rows if self.frames[0] <= self.frames[-1] else rows[::-1] * [-1, -1, -1, -1, 1, 1, 1]

    def since(self, first: int) -> Take:
        return replace(self, frames=self.frames[first:], times=self.times[first:], dark=self.dark[first:])

    def figures(
        self, truth: np.ndarray, poses: np.ndarray, covariances: np.ndarray, metric: bool, aided: bool = False
    ) -> dict[str, float]:
        """`truth` has a pose for each frame of the recording; the others, for each of the take."""
        truth, second = truth[self.frames], min(round(1 / np.median(np.diff(self.times))), len(poses) - 1)
        frames = np.arange(len(poses))
        errors = np.radians(relative_errors(truth, poses, frames[:-second], frames[second:])[1])
        variances = np.cumsum(np.trace(covariances[:, 3:, 3:], axis1=1, axis2=2))
        honesty = np.sqrt(np.mean(errors**2 / (variances[second:] - variances[:-second])))

        # A camera that is not aided cannot know its way in the dark, only where it comes out.
        seen = ~(self.dark | np.roll(self.dark, RETURNING)) | aided
        truth, poses = truth[seen], poses[seen]
        since_start = relative_errors(truth, poses, np.zeros(len(poses), int), np.arange(len(poses)))[1]
        true, ours = (np.linalg.norm(p[second:, :3, 3] - p[:-second, :3, 3], axis=1) for p in (truth, poses))
        moving = (true > 0.7 * true.mean()) & (np.arange(len(true)) >= second // 2)
        units = ours[moving] / true[moving]
        figures = trajectory_figures(truth, poses, self.times[seen], metric=metric)
        path = np.linalg.norm(np.diff(truth[::STRIDE, :3, 3], axis=0), axis=1).sum()
        return figures | {
            "ate_percent": float(100 * figures["ate_m"] / path),
            "rot_max_deg": float(since_start.max()),
            "scale_range": float(min(units.max() / max(units.min(), 1e-12), 99)) if units.any() else 99.0,
            "error_over_sigma": float(honesty),
        }
