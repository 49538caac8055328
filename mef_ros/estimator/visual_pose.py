"""Between the window and the smoother: tracked poses go one way, and a prior on the keyframes the other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mef_ros.estimator.outputs import KeyframePrior, LocalMapState, TrackedFrame
from mef_ros.filter import se3
from mef_ros.filter.chain import JITTER, Chain, Solution
from mef_ros.filter.small import by_halves, length
from mef_ros.filter.window import WINDOW
from mef_ros.sensors.camera import PoseMeasurement, VisualMotion

FINEST = 5e-5  # radians, and scene depths: no pose is known better
STRETCH = 0.003, 0.02  # the error of a step as a share of its length: usually, and until a start is proven
LOOSE = 0.1  # radians, and scene depths: that of a pose which is free to move, or whose explanation is gone


@dataclass(frozen=True, eq=False)
class VisualPose(PoseMeasurement):
    keyframe: int  # the newest by then,
    is_keyframe: bool  # which may be this very frame
    offset: np.ndarray | None  # from it, if the pose follows it

    @classmethod
    def of(cls, frame: TrackedFrame, drift: np.ndarray, last: VisualPose | None) -> VisualPose:
        """`drift` has gathered since the `last` one."""
        local_map, pose, floor = frame.local_map, frame.pose, _spread(FINEST, frame.local_map.typical)
        stretch = length((pose - (last.pose if last else pose))[:3, 3]) * STRETCH[not local_map.proven]
        drift = drift + floor + np.diag([stretch**2] * 3 + [0] * 3)
        errors = (
            _root(frame.jitter + floor),
            _root(drift),
            float(np.trace((2 * frame.jitter + drift)[:3, :3])),
        )
        offset = se3.inverse(local_map.poses[-1]) @ pose if frame.follows_keyframe else None
        return cls(local_map.id, pose, *errors, local_map.newest, bool(frame.keyframe), offset)

    def corrected(self, local_map: LocalMapState) -> VisualPose:
        if self.offset is None or (index := local_map.index(self.keyframe)) is None:
            return self
        return replace(self, pose=local_map.poses[index] @ self.offset)

    def lies_in_new_unit(self, local_map: LocalMapState) -> bool:
        return self.local_map == local_map.id and self.keyframe >= local_map.unit_since + self.is_keyframe

    def revoked(self, typical: float) -> VisualPose:
        """A new explanation has moved the keyframes, and not the frames between them."""
        if self.is_keyframe and self.offset is not None:
            return self
        return replace(self, jitter=_root(_spread(LOOSE, typical)), noise=(LOOSE / typical) ** 2)


def prior_on_keyframes(
    poses: Sequence[VisualPose | None],
    seen: VisualMotion,
    chain: Chain,
    solution: Solution,
    local_map: LocalMapState,
) -> KeyframePrior | None:
    """The other sensors' energy on the keyframes that the window will move next.

    Their poses are the window's to find, so the camera's word on them is taken out of the solution.
    """
    moving = local_map.keyframe_ids[1:][1 - WINDOW :].tolist()
    free = np.array([bool(each and each.offset is not None and each.keyframe in moving) for each in poses])
    tied = {i: each.keyframe for i, each in enumerate(poses) if each and free[i] and each.is_keyframe}
    if not (tied and local_map.proven):
        return None
    links, clones, ids = solution.links, np.array(list(tied)), np.array(list(tied.values()))
    terms = [seen.term_without(links, free, _root(_spread(LOOSE, local_map.typical))), *solution.terms[1:]]
    solution = chain.solve(links, terms, JITTER if free[0] else None)
    offsets = (np.vstack([links.earlier[:1], links.later]) + solution.step)[clones, JITTER]
    wanted = local_map.poses[local_map.keyframe_ids.searchsorted(ids)] @ [se3.exp(each) for each in offsets]
    return KeyframePrior(local_map.unit, ids, wanted, np.linalg.inv(solution.covariance(clones, JITTER)))


def _spread(angle: float, typical: float) -> np.ndarray:
    return np.diag(by_halves(angle / typical, angle) ** 2)


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(covariance))
