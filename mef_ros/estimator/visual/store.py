"""A local map's keyframes and landmarks, in slots. Their number is bounded: the stalest make room."""

from __future__ import annotations

import math

import numpy as np

from mef_ros.estimator.visual.ids import Ids
from mef_ros.filter import se3
from mef_ros.filter.dense.observation import MIN_DEPTH_RATIO
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.filter.optics import READOUT, Optics
from mef_ros.filter.small import median
from mef_ros.filter.window import GATE, NOW, UNSEEN, Window, seen_from, triangulate
from mef_ros.frontend.patches import Matches
from mef_ros.native import landmarks as native
from mef_ros.native.structs import CUT, LANDMARK, RECORD, VIEWS

KEYFRAMES = 128
CAPACITY = 8  # the landmarks that are remembered, over those in view
FIRST_VIEWS = 3  # that a landmark keeps for good; its others give way to newer ones
UNKNOWN_DEPTH = 4.0  # the standard deviation of a new landmark's d, as a share
# The error of a view that no calibration explains, over its radius cubed: while rivals compete, and later.
# At first it is taken to be less, as only the rim tells a turn from a travel.
RIM = 0.002, 0.006
BEYOND = 30  # pixels outside the image up to which the optics are applied
STUCK = 1.0  # pixels from one keyframe to the next
PROBATION = 0.5  # seconds of fitting that count as one keyframe
MISSES = 4  # frames in a row, after which a landmark is given up,
LEFT = 0.05  # and scene depths of way
KNOWN_DEPTH = 0.15  # and that below which it carries the unit


class MapStore:
    def __init__(self, grid: Grid, in_view: int, optics: Optics, typical: float, ids: Ids) -> None:
        capacity = CAPACITY * in_view
        landmarks = np.zeros(capacity, LANDMARK)
        landmarks["views"]["frame"] = UNSEEN
        self.window = Window(
            np.tile(np.eye(4), (KEYFRAMES, 1, 1)), np.zeros((KEYFRAMES, 9)), optics.mean.copy(), landmarks
        )
        self.grid, self.typical = grid, typical  # the median d in view
        self.noise = math.inf  # of its frames of late; it is slow to rise
        self.optics, self._ids = optics, ids
        self.proven = False  # the initializer has found no rival to this map, with ample parallax
        self._pinhole = np.r_[grid.K.diagonal()[:2], grid.K[:2, 2], grid.width, grid.height, MIN_DEPTH_RATIO]
        self.count = self.newest_id = 0  # of all keyframes so far
        self.keyframe_ids = np.zeros(KEYFRAMES, np.int64)  # 0 at NOW
        self._by_age = np.arange(KEYFRAMES)
        self.stamps, self.attitudes = np.zeros(KEYFRAMES), np.zeros((KEYFRAMES, 4))  # as in MotionModel
        self.alive, self.landmark_ids = np.zeros(capacity, bool), np.zeros(capacity, np.int64)
        self.born, self.seen, self.misses = np.zeros((3, capacity), int)  # two keyframes' ids, and a count
        self.confirmed = np.zeros(capacity)  # by how many keyframes, or as much time
        self.moving = np.zeros(capacity, bool)  # it is followed so that none is born there, but has no say
        self.disguised = np.zeros(capacity, bool)  # it moves along our way, and so fits as if it stood
        self.patches = np.zeros((capacity, CUT, CUT), np.float32)
        self._cut_at, self._found_at = np.zeros((2, capacity, 3))
        self._axes = np.zeros((capacity, 2, 3))  # of each patch in the scene, times d

    def newest(self, count: int) -> np.ndarray:
        """The slots of the last keyframes, the oldest first."""
        return self._by_age[-min(count, self.count) :]

    def slots_of(self, keyframe_ids: np.ndarray) -> np.ndarray | None:
        """None unless all of these keyframes are still here."""
        slots = np.nonzero(keyframe_ids[:, None] == self.keyframe_ids)[1]
        return slots if len(slots) == len(keyframe_ids) else None

    def mean_rate(self) -> np.ndarray:
        """The twist per second between the last two keyframes."""
        earlier, later = self.stamps[self.newest(2)]
        return self.last_step() / (later - earlier)

    def last_step(self) -> np.ndarray:
        """The twist from the keyframe before the newest to that."""
        earlier, later = self.window.poses[self.newest(2)]
        return se3.log(se3.inverse(earlier) @ later)

    def centre_rate(self, slot: int, following: Window) -> None:
        """A keyframe's rate is known better once the next frame has been seen; the first one's only then."""
        rate, first = self.window.rates[slot], self.count == 1
        change = (following.rates[NOW, :6] - rate[:6]) / (1 if first else 2)
        rate[:6] += change
        if first:
            slots = np.flatnonzero(self.alive)
            self.write(slots, triangulate(self.window.of(slots), Charbonnier(1, 1), 1))
        else:  # the views have already shown how it turned during the readout
            rate[6:] -= self.window.optics[READOUT] * change[3:]
        following.rates[slot] = rate

    def known(self, slots: np.ndarray) -> np.ndarray:
        """Which of them have had their depth measured."""
        p, d = self.window.landmarks["p"][slots], self.window.landmarks["d"][slots]
        return p < (KNOWN_DEPTH * np.maximum(d, self.typical)) ** 2

    def shown_since(self, slot: int) -> np.ndarray:
        """The landmarks that stand, and that this keyframe or a later one shows."""
        return np.flatnonzero(self.alive & ~self.moving & (self.seen >= self.keyframe_ids[slot]))

    def births(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ids and first views of those that were born in the keyframe before the newest."""
        views = self.window.landmarks["views"][:, VIEWS - 1]
        young = slots[(views["frame"][slots] == self.newest(2)[0]) & (self.born[slots] < self.newest_id)]
        return self.landmark_ids[young], views[young]

    def project(self, slots: np.ndarray, pose: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The landmarks' pixels, n×2. Those far out of view are not displaced: a lens would fold them in."""
        camera = pose, rate, self.window.optics, self._pinhole
        return native.projected(slots, self.window.landmarks, *camera, margin=BEYOND)

    def warps(self, slots: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """How their patches would look from there."""
        return native.warps(slots, self.window.landmarks, pose, self._axes, self._pinhole)

    def observed(self, matches: Matches, pose: np.ndarray, rate: np.ndarray) -> Window:
        """The matched landmarks, with these matches as their views from the newest frame."""
        old = self.window
        window = Window(old.poses.copy(), old.rates.copy(), old.optics, old.landmarks.take(matches.slots))
        window.poses[NOW], window.rates[NOW] = pose, rate
        self.set_views(window.landmarks, NOW, NOW, matches.points, matches.weights)
        return window

    def write(self, slots: np.ndarray, window: Window) -> None:
        """Take over a corrected part of the window."""
        self.window.landmarks.view(RECORD)[slots] = window.landmarks.view(RECORD)
        self.window.landmarks["views"]["frame"][slots, NOW] = UNSEEN
        self.window = window.holding(self.window.landmarks)

    def parallax(self, slots: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """The angle between this view of each landmark and the one that its patch was cut from."""
        return native.parallax(slots, self.window.landmarks, pose, self._cut_at)

    def set_patches(self, slots: np.ndarray, patches: np.ndarray, pose: np.ndarray) -> None:
        """They are taken to face the camera that they were cut from."""
        size = seen_from(self.window.points(slots), pose)[2] / self.grid.focal
        self.patches[slots], self._cut_at[slots] = patches, pose[:3, 3]
        self._axes[slots] = size[:, None, None] * pose[:3, :2].T

    def add_keyframe(self, slots: np.ndarray, window: Window, stamp: float) -> int:
        """Keep the newest frame of the window, with its views. Returns its slot."""
        self.write(slots, window)
        slot = self._vacate()
        self.count, self.newest_id = self.count + 1, int(self._ids.take(1)[0])
        self.keyframe_ids[slot], self.stamps[slot] = self.newest_id, stamp
        self.attitudes[slot], self._by_age = self.attitudes[NOW], np.argsort(self.keyframe_ids)
        self.window.poses[slot], self.window.rates[slot] = window.poses[NOW], window.rates[NOW]

        flow = native.keep_views(slots, self.window.landmarks, self.keyframe_ids, slot, FIRST_VIEWS)
        self._confirm(slots, flow * self.grid.focal)
        self.seen[slots] = self.newest_id
        return slot

    def add_landmarks(self, slot: int, matches: Matches, patches: np.ndarray, d: np.ndarray) -> Matches:
        """New ones, first seen in this keyframe at about these `d`. Returns them with their slots."""
        capacity = len(self.alive)  # the stalest slots; sorting numbers is much quicker than an argsort
        slots = np.sort(self.seen * self.alive * capacity + np.arange(capacity))[: len(matches)] % capacity
        landmarks, pose = np.zeros(len(slots), LANDMARK), self.window.poses[slot]
        landmarks["views"]["frame"] = UNSEEN
        self.set_views(landmarks, VIEWS - 1, slot, matches.points, matches.weights)
        window = self.window.holding(self.without_depth(landmarks, self.window, d))
        self.write(slots, triangulate(window, Charbonnier(1, 1), 1))
        self.alive[slots], self.landmark_ids[slots] = True, self._ids.take(len(slots))
        self.born[slots] = self.seen[slots] = self.newest_id
        self.misses[slots] = self.confirmed[slots] = self.moving[slots] = self.disguised[slots] = 0
        self.set_patches(slots, patches, pose)
        return Matches(slots, matches.points, matches.warps, matches.weights, matches.correlations)

    def without_depth(self, landmarks: np.ndarray, window: Window, d: np.ndarray | float) -> np.ndarray:
        """Put these landmarks back on the rays of their first views, at a d that is a mere guess."""
        d = np.full(len(landmarks), d, float)
        native.put_on_first_rays(landmarks, self.keyframe_ids, window.poses, window.optics, d)
        landmarks["p"] = landmarks["prior_p"] = (UNKNOWN_DEPTH * np.maximum(d, self.typical)) ** 2
        return landmarks

    def drop_views(self, slots: np.ndarray, limit: float = math.inf) -> tuple[np.ndarray, np.ndarray]:
        """Those with a misfit beyond the limit. Returns how many views each had, and how many it lost."""
        return native.drop_views(slots, self.window.landmarks, limit)

    def confirm(self, slots: np.ndarray, seconds: float) -> None:
        """They have fitted for so much longer. A camera that stands makes no keyframes to say so."""
        self.confirmed[slots] += min(seconds / PROBATION, 1)

    def dismiss(self, landmark_ids: np.ndarray) -> None:
        """The dense map has shown that these move."""
        slots = np.isin(self.landmark_ids, landmark_ids)
        self.moving[slots] = self.disguised[slots] = True

    def hidden(self, pose: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The pixels of those that have vanished although the camera has not left the place."""
        slots = np.flatnonzero(self.alive & (self.misses > 0) & (self.confirmed >= 1) & ~self.moving)
        points = self.project(slots[~self._left(slots, pose)], pose, rate)
        return points[self.grid.contains(points.T)]

    def count_misses(self, sought: np.ndarray, found: np.ndarray, pose: np.ndarray) -> None:
        """A landmark that has stood may only be hidden. It waits until the camera has left the place."""
        self.misses[sought] += 1
        self.misses[found], self._found_at[found] = 0, pose[:3, 3]
        missed = sought[self.misses[sought] > MISSES]
        self.remove(missed[self._left(missed, pose) | (self.confirmed[missed] < 1)])

    def remove(self, slots: np.ndarray) -> None:
        if len(slots):
            self.alive[slots], self.window.landmarks["views"]["frame"][slots] = False, UNSEEN

    def _left(self, slots: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """Poses that fit so badly cannot tell that it has stayed."""
        ways = (self._found_at.take(slots, 0) - pose[:3, 3]) * self.typical
        return (np.einsum("ij,ij->i", ways, ways) > LEFT**2) | (self.noise > GATE)

    def _confirm(self, slots: np.ndarray, moved: np.ndarray) -> None:
        """What stays behind in the image fits a point at infinity, but may be dirt on the lens."""
        stuck = moved < min(median(moved) / 4 - 0.1, STUCK) if len(slots) else False
        self.confirmed[slots] = np.where(stuck, 0, self.confirmed[slots] + 1)

    def set_views(
        self, landmarks: np.ndarray, view: int, frame: int, points: np.ndarray, weights: np.ndarray
    ) -> None:
        """With y and Q⁻¹ in normalised coordinates. Calibrations are worst at the rim."""
        native.set_views(landmarks, view, frame, points, weights, self._pinhole, rim=RIM[self.proven])

    def _vacate(self) -> int:
        """A free slot for a keyframe, or else that of the old one which the fewest landmarks need."""
        if self.count < KEYFRAMES - 1:
            return self.count + 1
        frames = self.window.landmarks["views"]["frame"]
        needed = np.bincount(frames[frames > NOW], minlength=KEYFRAMES)
        older = self.newest(KEYFRAMES - 1)[: KEYFRAMES // 2]
        slot = int(older[needed[older].argmin()])
        frames[frames == slot] = UNSEEN
        self.alive &= (frames != UNSEEN).any(1)
        return slot
