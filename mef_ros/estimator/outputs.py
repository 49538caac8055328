"""What the estimator hands out. None of it can be changed, and no later frame changes it.

An id is never used again in an odometer's life. A local map has the id of its first keyframe, and a unit of
length that of the keyframe which began it. Poses lie in their local map, and lengths are in its unit.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mef_ros.estimate import Estimate, State
from mef_ros.sensors.ground import GroundMeasurement

Value = TypeVar("Value")
LONGEST_LINK = 5.0  # seconds between two frames that an IMU or wheels still bridge


class Frozen:
    """For a frozen dataclass: its arrays become read-only copies."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                value = vars(self)[name] = value.copy()
                value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Keyframe(Frozen):
    """As it was made. Later corrections of its pose show in `LocalMapState`."""

    id: int
    local_map: int
    unit: int
    stamp: float
    pose: np.ndarray
    turned: float  # radians since the keyframe before
    landmark_ids: np.ndarray
    observations: np.ndarray  # of those landmarks, n×2 in normalised coordinates
    born_ids: np.ndarray  # those that were born in the keyframe before,
    born_views: np.ndarray  # and their views there, of native.structs.VIEW


@dataclass(frozen=True, eq=False)
class LocalMapState(Frozen):
    """A local map after one frame."""

    id: int
    unit: int
    unit_since: int  # the oldest keyframe whose pose has been found anew in that unit
    typical: float  # the median disparity in view
    initialized: bool  # it has depth,
    proven: bool  # and no other explanation is still in question
    optics: np.ndarray  # as in filter/optics.py
    keyframe_ids: np.ndarray  # of the last few dozen, the oldest first,
    poses: np.ndarray  # with their poses as they are now known,
    rates: np.ndarray  # and their rates as in filter/window.py

    @property
    def newest(self) -> int:
        return int(self.keyframe_ids[-1])

    def index(self, keyframe: int) -> int | None:
        """Of a keyframe in the arrays, if it is one of them."""
        index = int(self.keyframe_ids.searchsorted(keyframe))
        return index if index < len(self.keyframe_ids) and self.keyframe_ids[index] == keyframe else None


@dataclass(frozen=True, eq=False)
class Support(Frozen):
    """What a located frame's pose rests on."""

    inliers: np.ndarray  # those landmarks, n×7, for `seen_from` of filter/window.py
    landmark_ids: np.ndarray
    views: np.ndarray  # of them from this frame, of native.structs.VIEW
    variances: np.ndarray  # of their d
    P: np.ndarray  # of the pose, given the keyframes
    noise: float  # the residuals' variance over what the matches claimed


@dataclass(frozen=True, eq=False)
class TrackedFrame(Frozen):
    state: State
    local_map: LocalMapState
    remembered: frozenset[int]  # the local maps that a later frame may lie in
    time: float  # on the tracker's steady clock; this and the next two are those of the last frame it saw
    pose: np.ndarray
    rate: np.ndarray
    motion: np.ndarray  # since the previous frame
    jitter: np.ndarray  # the covariance of this pose alone,
    drift: np.ndarray  # and of what the motion's error adds for good
    stands: bool  # it is seen to stay in its place, or to have crept too little to be measured
    keyframe: Keyframe | None = None  # if it has become one
    support: Support | None = None  # None if it has not been located
    reinitialized: bool = False  # the local map has a new explanation, and so a new unit
    correction: np.ndarray | None = None  # of earlier motions, to be added after this one
    gathered: np.ndarray | None = None  # the twist in `motion` that belongs to earlier frames, as at a start
    unseen: float = 0.0  # seconds since the last frame of this local map
    repeated: bool = False  # its picture is the last one again
    follows_keyframe: bool = True  # its pose moves with the newest keyframe when the window corrects that
    unit_drift: float = 1.0  # over the window's

    def pruned(self, by_local_map: Mapping[int, Value]) -> dict[int, Value]:
        """Without the entries of local maps that are gone for good."""
        return {key: value for key, value in by_local_map.items() if key in self.remembered}


@dataclass(frozen=True, eq=False)
class Odometry(Frozen):
    """A tracked frame, joined with the other sensors."""

    estimate: Estimate  # the caller's own; whole but for its ground and its maps, in which no pixel is sure
    frame: TrackedFrame
    metres: float  # the estimate's lengths over the frame's
    wheel_twist: np.ndarray | None  # the camera's by the wheels alone, if they tell it
    believed: bool  # the camera, and with it this frame's map


@dataclass(frozen=True, eq=False)
class KeyframePrior(Frozen):
    """From the smoother to the window: the sensors' energy on some keyframes' poses, all else eliminated."""

    unit: int
    keyframe_ids: np.ndarray
    poses: np.ndarray
    Z: np.ndarray


@dataclass(frozen=True, eq=False)
class DenseTerm(Frozen):
    """From the dense map to the window: n of its pixels, with their views in k keyframes."""

    unit: int
    keyframe_ids: np.ndarray  # the newest first
    points: np.ndarray  # k×n×2, in the tracker's pixels
    weights: np.ndarray  # k×n×3: xx, xy and yy of Q⁻¹
    d: np.ndarray  # in the newest; a first iterate


@dataclass(frozen=True, eq=False)
class MapFindings(Frozen):
    """All that goes from a frame's dense map back to the estimator."""

    frame: TrackedFrame  # the paper's filter gives it a motion of its own
    ground: GroundMeasurement | None = None
    term: DenseTerm | None = None
    movers: np.ndarray | None = None  # the ids of the landmarks that it shows to move
