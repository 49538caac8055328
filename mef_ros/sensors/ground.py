"""What a dense map measures of the ground."""

from __future__ import annotations

from dataclasses import dataclass

from mef_ros.filter.scale import Measurement

SIGMA = 0.03  # as a share: roads are not planes, and vehicles pitch
STATED = 0.01  # the share by which a camera_height may be off
ELEVATED = 0.018  # the share of the view that lies deep beneath a plane; traffic on both sides gives 0.016

NO_GROUND = "no textured ground is in view"
NOT_UPRIGHT = "the ground may not be at the bottom of the image; give the camera's mounting"
NOT_LOWEST = "things are seen beneath the surface below the camera, so it may be a table"
MIRROR = "the floor mirrors what is above it"


@dataclass(frozen=True)
class GroundMeasurement:
    """What one map says of the ground."""

    camera_height: float  # in metres, as it was set then
    doubt: str | None  # why the last plane that was looked for is not the ground
    drift: float | None  # of the unit since the last reference, as a share, if this map is the next one
    height: float | None = None  # above the likeliest plane, in the tracker's unit,
    sigma: float = 0.0  # and its error as a share
    deep: float = 0.0  # the share of all below the horizon that lies far lower, on either side

    def elevated(self, before: bool) -> bool:
        """As on a bridge or a wide table. Such a plane may confirm metres, but not give the first.

        If it was so `before`, a map that happens to show a little less of the depths does not clear it.
        """
        return self.deep > ELEVATED / (2 if before else 1)

    def of_scale(self) -> Measurement | None:
        if not (self.height and self.camera_height):
            return None
        return Measurement(self.camera_height / self.height, self.variance)

    @property
    def variance(self) -> float:
        return SIGMA**2 + self.sigma**2
