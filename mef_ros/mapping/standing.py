"""An upright thing is as far away as its foot. That gives depth where parallax gives none, or a false one."""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.estimate import OTHER, SURE
from mef_ros.filter.grid import Grid
from mef_ros.filter.small import length, median
from mef_ros.mapping.columns import FRINGE, ON_GROUND, Columns, Strips, looks_down, turned_back, upright
from mef_ros.mapping.descent import Descent
from mef_ros.mapping.plane import AROUND, FARTHEST
from mef_ros.mapping.view import View
from mef_ros.native.blocks import halved
from mef_ros.native.columns import blank_stretches, lowest_rows, running_median, summits, summits_of_alike

BODY = np.linspace(0.1, 0.6, 8)[:, None]  # where a thing is probed, from its foot to the horizon
MOSTLY, PARTLY = 0.6, 0.3
SLENDER = 1.3  # the height over the width of a person, and of little that floats
THIN = 12  # pixels across a pole; a body has more
STEP = 4  # grey levels over two rows: an edge


def stand_up(
    d: np.ndarray,
    sigma: np.ndarray,
    view: View,
    n: np.ndarray,
    grid: Grid,
    descend: Descent,
    refuted: np.ndarray,
    movers: np.ndarray | None = None,
    moving: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The map and its σ, with things at the distance of their feet. On the ground, d = n · z̄.

    `movers` have an outline but no depth yet. `moving` is all that has been seen to move.
    """
    if looks_down(n):
        return d, sigma
    columns = Columns(d, sigma, view.frame.grey, n, grid)
    things = _Things(columns)
    own, sunken = _sunken(columns, columns.near)
    own = np.where(own > 0, own, things.own)
    feet, going = descend(columns, own, view)
    columns.doubt(sunken)
    columns.stand(_going(columns, own, feet, going))
    columns.stand(things.moving(going))
    if movers is not None and movers.any():
        columns.stand(_outlined(columns, upright(movers, n)))
    if moving is not None and moving.any():
        columns.doubt_beyond_feet(upright(moving, n))
    columns.doubt_beyond_feet(_hiding(columns, upright(refuted, n)))
    columns.stand(_plain(columns))  # last, as a blank surface also matches a mover's search
    columns.doubt_behind(feet, own, going)
    return columns.maps()


def doubted_beneath(d: np.ndarray, sigma: np.ndarray, view: View, n: np.ndarray, grid: Grid) -> np.ndarray:
    """σ, where the ground is known but not seen. What reaches beneath it is a mirror image, or moves."""
    if looks_down(n):
        return sigma
    deep = Columns(d, sigma, view.frame.grey, n / OTHER, grid)  # lowered, as a whole wall is at stake
    sunken = _sunken(deep, deep.near & deep.sure)[1]
    if len(sunken.columns) < MOSTLY * np.count_nonzero(deep.sure.any(0)):  # over a mirror, all seems sunken
        deep.doubt(sunken)
    return Columns(*deep.maps(), view.frame.grey, n, grid).maps()[1]


def going_our_way(view: View, n: np.ndarray, half: Grid) -> np.ndarray:
    """Upright surfaces that seem to reach well beneath the ground, unless nearly all do, as over a mirror.

    `n` is in the tracker's unit. What stands downhill seems to reach only a little beneath.
    One that keeps pace seems endlessly far, so all that is far counts as one surface.
    """
    if looks_down(n):
        return np.zeros(half.shape, bool)
    n, d, sigma = n * view.unit, halved(view.belief.pixels.d), halved(view.belief.sigma())
    far = length(n) / FARTHEST
    columns = Columns(np.maximum(d, far / 2), sigma, view.frame.coarse, n / OTHER, half)
    own = _sunken(columns, columns.near & upright(sigma < SURE * np.maximum(d, far), n))[0]
    own *= THIN < np.count_nonzero(own) < (1 - PARTLY) * len(own)  # a slim one has no weight
    return turned_back((own < OTHER * columns.q) & (columns.q < OTHER * own), n)


def _sunken(columns: Columns, among: np.ndarray) -> tuple[np.ndarray, Strips]:
    """Upright surfaces that the map itself has beneath the ground: their q, or else 0, and their strips.

    The map flattens a slim one, so that need only be half as deep, if the ground on both sides is not.
    """
    first = max(int(among.argmax()) // among.shape[1] - 1, 0)  # the sky need not be searched
    q, floor = columns.q[first:], columns.floor[first:]
    beside = cv2.morphologyEx(q, cv2.MORPH_CLOSE, np.ones((1, 2 * THIN + 1), np.uint8))
    limit = np.maximum(floor, np.minimum(beside, floor) * (1 + ON_GROUND / 2))
    deep = among[first:] & (q * (1 + ON_GROUND) < limit)
    feet = lowest_rows(cv2.morphologyEx(deep.view(np.uint8), cv2.MORPH_OPEN, None).view(bool))
    (u,), q = np.nonzero(feet >= 0), np.zeros(among.shape[1], np.float32)
    if not len(u):
        return q, Strips(u, u, u)
    feet = first + feet[u]
    rows = np.maximum(feet - FRINGE - np.arange(FRINGE)[:, None], 0)
    own = np.sort(columns.q.take(columns.index(rows.T, u[:, None])))[:, FRINGE // 2]
    tops = summits_of_alike(columns.q[:, u], own, ON_GROUND, rows[0])
    rise = (columns.floor[rows[2], u] - columns.floor.take(columns.index(tops, u))) / own  # in camera heights
    tops, feet, tall = _smoothed(tops), _smoothed(feet), rise > 3 * ON_GROUND
    q[u[tall]] = own[tall]  # a lower one may be a slope, and is only doubted
    return q, Strips(u, tops, feet)[(rise > 2 * ON_GROUND) & (tops < feet)]


def _going(columns: Columns, own: np.ndarray, feet: np.ndarray, found: np.ndarray) -> Strips:
    """Things that go our way, from their feet up to where the map leaves their disparity.

    One whose body has no sure disparity, as near the epipole, is taken to reach the horizon.
    """
    u = np.arange(len(feet))
    if not found.any():
        return Strips(u, u, u)[found]
    at_foot, grounded = columns.footing(feet, u)
    seeming = columns.horizon + (feet - columns.horizon) * own / np.maximum(at_foot, own)
    seeming = np.clip(seeming, 0, feet).astype(int)
    tops = summits_of_alike(columns.q, own, ON_GROUND, seeming)
    beside = columns.ground.sum(1, np.uint16)[feet - FRINGE]
    no_crest = (beside > PARTLY * len(u)) | _far_behind(own, at_foot)  # beside it, the ground goes on
    vague = ~columns.sure.take(columns.index((tops + seeming) // 2, u))
    tops = _smoothed(np.where(vague & no_crest, np.clip(np.rint(columns.horizon), 0, tops), tops))
    found = found & grounded & no_crest & (tops < feet)
    return Strips(u, tops, feet)[found & (running_median(found, FRINGE // 2) > 0)]


def _far_behind(own: np.ndarray, at_foot: np.ndarray) -> np.ndarray:
    """More so than the ground behind a crest."""
    return np.maximum(own * OTHER, own + 1 / FARTHEST) < at_foot


def _hiding(columns: Columns, refuted: np.ndarray) -> np.ndarray:
    """The columns in which a body that moves hides the ground, down to its lowest pixel.

    Level with the epipole, one that crosses moves along the epipolar lines, and so fits a depth there.
    """
    if not (hidden := refuted & columns.near).any():
        return hidden
    lowest = np.where(hidden.sum(0, np.uint16) > THIN, lowest_rows(hidden), -1).astype(np.int16)
    return (np.arange(len(hidden), dtype=np.int16)[:, None] <= lowest) & ~columns.ground


def _outlined(columns: Columns, mask: np.ndarray) -> Strips:
    (u,) = np.nonzero(mask.any(0))
    tops, feet = _smoothed(mask.argmax(0)[u]), _smoothed(lowest_rows(mask)[u])
    solid = mask.sum(0)[u] > MOSTLY * (feet - tops)
    return Strips(u, tops, feet)[solid & columns.footing(feet, u)[1] & (tops < feet)]


class _Things:
    """Whatever ends the ground in each column, and what parallax makes of it."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        votes = (columns.ground.view(np.int8) + 2 * columns.level.view(np.int8) - 1) * columns.near
        feet = _smoothed(np.maximum(summits(votes) - 1, 0))
        u, horizon = np.arange(len(feet)), np.clip(columns.horizon, 0, feet)
        rows = np.rint(feet - BODY * (feet - horizon)).astype(int)
        probes = columns.index(rows, u)
        q, sure = columns.q.take(probes), columns.sure.take(probes)
        at_foot, self._grounded = columns.footing(feet, u)
        self._at_foot = at_foot
        self.own = own = np.add(*np.sort(q.T).T[len(BODY) // 2 - 1 :][:2]) / 2

        level = columns.floor.take(probes[0]) + at_foot - columns.floor.take(columns.index(feet, u))
        off = (q[0] * OTHER < level) | (q[0] > OTHER * level)
        alike = np.abs(q - own) < SURE * np.maximum(own, at_foot / 2)
        erect = (_share(alike) > MOSTLY) & alike[1] & self._grounded
        measured = erect & (_share(sure) > PARTLY)
        self._receding = off & erect & _far_behind(own, at_foot)
        # A wall is level to within that share a little above its foot, which is thus found too far.
        self._oncoming = off & measured & (own > OTHER * (1 + ON_GROUND) * at_foot)

        # What has no disparity of its own is known to reach the horizon, and no further.
        tops = np.where(measured, summits_of_alike(columns.q, own, ON_GROUND, rows[0]), np.rint(horizon))
        self._strips = Strips(u, np.minimum(_smoothed(tops), feet), feet)

    def moving(self, beneath: np.ndarray) -> Strips:
        """One that goes our way seems to reach `beneath` the ground. One that crosses stays unknown."""
        taken = self._receding | self._persons() & ~beneath  # what reaches so far down does not float
        return self._strips[(_smoothed(taken) > 0) & self._grounded]

    def _persons(self) -> np.ndarray:
        """One who comes towards us seems to float. What does float is wide, or held at its side."""
        (u,), taken, strips = np.nonzero(self._oncoming), np.zeros_like(self._oncoming), self._strips
        for group in np.split(u, np.flatnonzero(np.diff(u) > FRINGE) + 1):
            if len(group) < FRINGE:
                continue
            left, right = group[0] - 2 * FRINGE, group[-1] + 2 * FRINGE
            top, foot = (int(median(rows[group])) for rows in (strips.tops, strips.feet))
            aside = abs(group.mean() - len(taken) / 2) / (self._columns.focal * self._at_foot[group[0]])
            if aside < AROUND and left >= 0 and right < len(taken) and foot - top > SLENDER * len(group):
                beside = self._columns.q[top:foot, [left, right]] / median(self.own[group])
                taken[group] = (np.abs(beside - 1) < ON_GROUND).mean() < PARTLY / 2
        return taken


def _plain(columns: Columns) -> Strips:
    """A blank stretch that crosses the horizon is no part of the ground, as a shadow or a mark would be."""
    # A pole, which stands out from both its sides, may be a little less blank.
    tops, feet, allowed = blank_stretches(columns.grey, columns.horizon, STEP, THIN)
    tall = tops < columns.horizon - np.maximum(ON_GROUND * (feet - columns.horizon), FRINGE)
    (u,) = np.nonzero(tall & columns.near.take(columns.index(feet, np.arange(len(feet)))))
    if not len(u):
        return Strips(u, u, u)
    feet, tops = feet[u], tops[u]
    at_foot, grounded = columns.footing(feet, u)
    probes = columns.index(np.rint(feet - 1.5 * BODY * (feet - tops)).astype(int), u)
    same = np.ptp(columns.grey.take(probes), axis=0) < 3 * allowed.take(probes).max(0).astype(int)
    q, standing = columns.q.take(probes), columns.sure.take(probes) & ~columns.level.take(probes)
    refuted = _share(standing & (np.abs(q - at_foot) > SURE * at_foot)) > PARTLY
    refuted |= _share(q > OTHER * at_foot) > MOSTLY  # even a guess, if it is nearer
    return Strips(u, tops, feet)[same & grounded & ~refuted]


def _smoothed(rows: np.ndarray) -> np.ndarray:
    return running_median(rows, FRINGE)


def _share(probes: np.ndarray) -> np.ndarray:
    return probes.view(np.uint8).sum(0, np.uint8) / len(probes)
