"""The pose since the origin, and its covariance."""

import numpy as np

from mef_ros.estimate import State
from mef_ros.filter import se3
from mef_ros.tracking.scale import Scale
from mef_ros.tracking.tracker import Step


class Trajectory:
    """Steps are added in the scale of their time, so a new scale never moves the pose."""

    def __init__(self) -> None:
        self.pose, self.covariance = np.eye(4), np.zeros((6, 6))
        self._settled = np.zeros((6, 6))  # the covariance up to the reference, in the newest camera

    def extend(self, step: Step, scale: Scale) -> tuple[np.ndarray, np.ndarray]:
        """Returns the step's motion and covariance, scaled."""
        motion, covariance = (
            se3.scaled(step.motion, scale.metres),
            _scaled(step.covariance, step.motion, scale),
        )
        self.pose = se3.normalized(self.pose @ motion)

        # Frames that share a reference share its error; only references add theirs up.
        into_newest = se3.adjoint(se3.inverse(motion))
        self._settled = into_newest @ self._settled @ into_newest.T
        lost = step.state is State.LOST
        self.covariance = self._settled + (
            covariance if lost else _scaled(step.covariance, step.view.motion.E, scale)
        )
        if step.renewed or lost:
            self._settled = self.covariance
        return motion, covariance


def _scaled(covariance: np.ndarray, motion: np.ndarray, scale: Scale) -> np.ndarray:
    """The scale's own error stretches the motion."""
    stretch = scale.sigma * np.append(motion[:3, :3].T @ motion[:3, 3], np.zeros(3))
    units = np.repeat([scale.metres, 1], 3)
    return (covariance + np.outer(stretch, stretch)) * np.outer(units, units)
