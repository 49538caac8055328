"""The keyframes and anchors that share one unit of length. Its size is bounded: the stalest make room."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mef_ros.filter import se3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.grid import Grid
from mef_ros.filter.observation import MIN_DEPTH_RATIO
from mef_ros.filter.optics import READOUT, Optics
from mef_ros.filter.small import median
from mef_ros.filter.window import ANCHOR, NOW, UNSEEN, VIEWS, Window, triangulate
from mef_ros.frontend.patches import Matches
from mef_ros.native.library import call_briefly, doubles, indices
from mef_ros.native.tracking import CUT

RECORD = np.dtype((np.void, ANCHOR.itemsize))  # copied whole, which is much quicker than field by field
KEYFRAMES = 128
CAPACITY = 8  # the anchors that are remembered, over those in view
FIRST_VIEWS = 3  # that an anchor keeps for good; its others give way to newer ones
UNKNOWN_DEPTH = 4.0  # the standard deviation of a new anchor's d, as a share
RIM = 0.002  # the error of a view that no calibration explains, over its radius cubed
BEYOND = 30  # pixels outside the image up to which the optics are applied
STUCK = 1.0  # pixels from one keyframe to the next
KNOWN_DEPTH = 0.15  # and that below which it carries the unit


class LocalMap:
    def __init__(self, grid: Grid, in_view: int, optics: Optics, typical: float) -> None:
        capacity = CAPACITY * in_view
        anchors = np.zeros(capacity, ANCHOR)
        anchors["views"]["frame"] = UNSEEN
        self.window = Window(
            np.tile(np.eye(4), (KEYFRAMES, 1, 1)), np.zeros((KEYFRAMES, 9)), optics.mean.copy(), anchors
        )
        self.grid, self.typical = grid, typical  # the median d in view
        self.optics = optics
        self._pinhole = np.r_[grid.K.diagonal()[:2], grid.K[:2, 2], grid.width, grid.height, MIN_DEPTH_RATIO]
        self.count = 0  # of all keyframes so far
        self.serials = np.zeros(KEYFRAMES + 1, np.int64)  # each keyframe's number, from 1; 0 at UNSEEN
        self.stamps = np.zeros(KEYFRAMES)
        self.alive = np.zeros(capacity, bool)
        self.born, self.seen, self.misses = np.zeros((3, capacity), int)  # two serials, and a count
        self.confirmed = np.zeros(capacity, int)  # by how many keyframes
        self.patches = np.zeros((capacity, CUT, CUT), np.float32)
        self._cut_at = np.zeros((capacity, 3))
        self._axes = np.zeros((capacity, 2, 3))  # of each patch in the scene, times d

    def newest(self, count: int) -> np.ndarray:
        """The places of the last keyframes, the oldest first."""
        return np.argsort(self.serials[:-1])[-min(count, self.count) :]

    def mean_rate(self) -> np.ndarray:
        """The twist per second between the last two keyframes."""
        places = self.newest(2)
        earlier, later = self.window.poses[places]
        return se3.log(se3.inverse(earlier) @ later) / np.ptp(self.stamps[places])

    def centre_rate(self, place: int, following: Window) -> None:
        """A keyframe's rate is known better once the next frame has been seen; the first one's only then."""
        rate, first = self.window.rates[place], self.count == 1
        change = (following.rates[NOW, :6] - rate[:6]) / (1 if first else 2)
        rate[:6] += change
        if first:
            ids = np.flatnonzero(self.alive)
            self.store(ids, triangulate(self.window.of(ids), Charbonnier(1, 1), 1))
        else:  # the views have already shown how it turned during the readout
            rate[6:] -= self.window.optics[READOUT] * change[3:]
        following.rates[place] = rate

    def known(self, ids: np.ndarray) -> np.ndarray:
        """Which of them have had their depth measured."""
        p, d = self.window.anchors["p"][ids], self.window.anchors["d"][ids]
        return p < (KNOWN_DEPTH * np.maximum(d, self.typical)) ** 2

    def project(self, ids: np.ndarray, pose: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The anchors' pixels, n×2. Those far out of view are not displaced: a lens would fold them in."""
        points, window = np.empty((len(ids), 2)), self.window
        camera = doubles(pose), doubles(rate), window.optics, self._pinhole
        call_briefly("project_anchors", len(ids), indices(ids), window.anchors, *camera, BEYOND, points)
        return points

    def warps(self, ids: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """How their patches would look from there."""
        warps, anchors = np.empty((len(ids), 2, 2)), self.window.anchors
        call_briefly(
            "warp_anchors", len(ids), indices(ids), anchors, doubles(pose), self._axes, self._pinhole, warps
        )
        return warps

    def observed(self, matches: Matches, pose: np.ndarray, rate: np.ndarray) -> Window:
        """The matched anchors, with these matches as their views from the newest frame."""
        old = self.window
        window = Window(old.poses.copy(), old.rates.copy(), old.optics, old.anchors.take(matches.ids))
        window.poses[NOW], window.rates[NOW] = pose, rate
        self._set_views(window.anchors, NOW, NOW, matches)
        return window

    def store(self, ids: np.ndarray, window: Window) -> None:
        """Take over a corrected part of the window."""
        self.window.anchors.view(RECORD)[ids] = window.anchors.view(RECORD)
        self.window.anchors["views"]["frame"][ids, NOW] = UNSEEN
        self.window = replace(window, anchors=self.window.anchors)

    def parallax(self, ids: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """The angle between this view of each anchor and the one that its patch was cut from."""
        angles, anchors = np.empty(len(ids)), self.window.anchors
        call_briefly("parallax_of", len(ids), indices(ids), anchors, doubles(pose), self._cut_at, angles)
        return angles

    def set_patches(self, ids: np.ndarray, patches: np.ndarray, pose: np.ndarray) -> None:
        """They are taken to face the camera that they were cut from."""
        size = self.window.seen_from(pose, ids)[2] / self.grid.focal
        self.patches[ids], self._cut_at[ids] = patches, pose[:3, 3]
        self._axes[ids] = size[:, None, None] * pose[:3, :2].T

    def add_keyframe(self, ids: np.ndarray, window: Window, stamp: float) -> int:
        """Keep the newest frame of the window, with its views. Returns its place."""
        self.store(ids, window)
        place, flow = self._vacate(), np.empty(len(ids))
        self.count += 1
        self.serials[place], self.stamps[place] = self.count, stamp
        self.window.poses[place], self.window.rates[place] = window.poses[NOW], window.rates[NOW]

        anchors = len(ids), indices(ids), self.window.anchors
        call_briefly("keep_views", *anchors, self.serials, place, FIRST_VIEWS, flow)
        self._confirm(ids, flow * self.grid.focal)
        self.seen[ids] = self.count
        return place

    def add_anchors(self, place: int, matches: Matches, patches: np.ndarray, d: np.ndarray) -> Matches:
        """New ones, first seen in this keyframe at about these `d`. Returns them with their ids."""
        ids = np.argsort(self.seen * self.alive, kind="stable")[: len(matches)]
        anchors, pose = np.zeros(len(ids), ANCHOR), self.window.poses[place]
        anchors["views"]["frame"] = UNSEEN
        self._set_views(anchors, VIEWS - 1, place, matches)
        window = replace(self.window, anchors=self.without_depth(anchors, self.window, d))
        self.store(ids, triangulate(window, Charbonnier(1, 1), 1))
        self.alive[ids], self.born[ids], self.seen[ids], self.misses[ids] = True, self.count, self.count, 0
        self.confirmed[ids] = 0
        self.set_patches(ids, patches, pose)
        return replace(matches, ids=ids)

    def without_depth(self, anchors: np.ndarray, window: Window, d: np.ndarray | float) -> np.ndarray:
        """Put these anchors back on the rays of their first views, at a d that is a mere guess."""
        frames, d = (self.serials, window.poses, window.optics), np.full(len(anchors), d, float)
        call_briefly("put_on_first_rays", len(anchors), anchors, *frames, d)
        anchors["p"] = anchors["prior_p"] = (UNKNOWN_DEPTH * np.maximum(d, self.typical)) ** 2
        return anchors

    def drop_views(self, ids: np.ndarray, limit: float = math.inf) -> np.ndarray:
        """Those with a misfit beyond the limit. Two rows: how many views each had, and how many it lost."""
        counts = np.empty((2, len(ids)), np.int32)
        call_briefly("drop_views", len(ids), indices(ids), self.window.anchors, float(limit), *counts)
        return counts

    def remove(self, ids: np.ndarray) -> None:
        if len(ids):
            self.alive[ids], self.window.anchors["views"]["frame"][ids] = False, UNSEEN

    def _confirm(self, ids: np.ndarray, moved: np.ndarray) -> None:
        """What stays behind in the image fits a point at infinity, but may be dirt on the lens."""
        stuck = moved < min(median(moved) / 4 - 0.1, STUCK) if len(ids) else False
        self.confirmed[ids] = np.where(stuck, 0, self.confirmed[ids] + 1)

    def _set_views(self, anchors: np.ndarray, slot: int, frame: int, matches: Matches) -> None:
        """With y and Q⁻¹ in normalised coordinates. Calibrations are worst at the rim."""
        seen = doubles(matches.points), doubles(matches.weights)
        call_briefly("set_views", len(anchors), anchors, slot, frame, *seen, self._pinhole, RIM)

    def _vacate(self) -> int:
        """A free place for a keyframe, or else that of the old one which the fewest anchors need."""
        if self.count < KEYFRAMES - 1:
            return self.count + 1
        frames = self.window.anchors["views"]["frame"]
        needed = np.bincount(frames[frames > NOW], minlength=KEYFRAMES)
        older = self.newest(KEYFRAMES - 1)[: KEYFRAMES // 2]
        place = int(older[needed[older].argmin()])
        frames[frames == place] = UNSEEN
        self.alive &= (frames != UNSEEN).any(1)
        return place
