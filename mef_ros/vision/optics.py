"""What a calibration leaves open and the filter learns: radial distortion and a rolling shutter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import Observation, Projection, dot
from mef_ros.vision.startup import fit_rotation


@dataclass(frozen=True, eq=False)
class Optics:
    """How those two would displace the points of one frame and of its reference."""

    rotation: np.ndarray  # that best explains the flow between the two
    turning: np.ndarray  # its rate while the frame was read out
    turned: np.ndarray  # and while the reference was
    height: float  # of the image, in normalised coordinates

    @classmethod
    def of(
        cls,
        observation: Observation,
        previous: Optics | None,
        reference: Optics | None,
        dt: float,
        grid: Grid,
    ) -> Optics:
        """A shutter feels how the image moves. The filter's own rotation would feed its errors back."""
        rotation = fit_rotation(observation[np.s_[::3]], 3)[0]
        turning = se3.log(se3.inverse(previous.rotation) @ rotation if previous else rotation)[3:] / dt
        turned = previous.turned if previous else reference.turning if reference else turning
        return cls(rotation, turning, turned, grid.height / grid.focal)

    def displacement(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """What undoes a unit of each in both images: of k₁, and a second of readout."""
        points = (z[:2], self.turning), (y, self.turned)
        bending = [point * dot(point, point) for point, _ in points]
        rolling = [_flow_of(rate, point) * point[1] / self.height for point, rate in points]
        return np.array([bending, rolling])

    def flow(self, amounts: np.ndarray, rays: np.ndarray, E: np.ndarray, d: np.ndarray) -> np.ndarray:
        """What these amounts of the two add to the flow of an ideal camera."""
        ideal = Projection(rays, E, d).h
        of_z, of_y = np.tensordot(amounts, self.displacement(rays, ideal), 1)
        return Projection(np.concatenate([rays[:2] + of_z, rays[2:]]), E, d).h - of_y - ideal


def _flow_of(rate: np.ndarray, z: np.ndarray) -> np.ndarray:
    (x, y), (pitch, yaw, roll) = z, rate
    nearing = pitch * y - yaw * x
    return np.array([yaw - roll * y - x * nearing, roll * x - pitch - y * nearing])
