"""A world of flat, textured faces. Metres; x forward, y left, z up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mef_ros.filter import se3
from mef_ros.simulation.textures import Color, Tile

SUN = np.array([-0.55, -0.45, 0.7])
SKY = 0  # the index of the face that lies behind all others
WHITE = (255, 255, 255)

# A face holds the points centre + u·right + v·down for u and v in [-1, 1].
FACE = np.dtype(
    [
        ("centre", float, 3),  # at time zero
        ("right", float, 3),
        ("down", float, 3),
        ("velocity", float, 3),
        ("taper", float),  # share of its width that the top edge lacks; 1 makes a triangle
        ("round", bool),  # an ellipse, and seen from both sides
        ("tile", float),
        ("repeats", float, 2),
        ("color", float, 3),
        ("light", float),
        ("visibility", float),  # the distance at which haze has taken half of its colour
    ]
)


def placed(x: float, y: float, heading: float = 0.0, z: float = 0.0) -> np.ndarray:
    """The level pose at this place, turned left by `heading` radians."""
    c, s = math.cos(heading), math.sin(heading)
    return se3.compose(np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]), np.array([x, y, z]))


@dataclass(frozen=True)
class Paint:
    tile: Tile
    color: Color = WHITE
    size: float = 0.0  # metres after which the tile repeats; 0 stretches it over the face


class Scene:
    """Collects faces, given in the frame `origin` and moving at `velocity`, under a cloudy sky."""

    def __init__(self) -> None:
        self.origin = np.eye(4)
        self.velocity = np.zeros(3)
        overhead = (0, 0, 1e6), (1e6, 0, 0), (0, 1e6, 0)  # too far for any parallax
        self._faces: list[tuple] = [(*overhead, 0, 0, False, Tile.SKY, 0.15, WHITE, 1, 9e6)]

    def faces(self) -> np.ndarray:
        faces = np.array(self._faces, FACE)
        normal = np.cross(faces["down"], faces["right"])
        sunlit = np.maximum(normal @ SUN / np.linalg.norm(normal, axis=1), 0)
        faces["light"] = np.where(faces["light"] > 0, faces["light"], 0.78 + 0.45 * sunlit)
        return faces

    def face(
        self,
        centre: ArrayLike,
        right: ArrayLike,
        down: ArrayLike,
        paint: Paint,
        *,
        taper: float = 0.0,
        round: bool = False,
    ) -> None:
        """`right` and `down` lead from the centre to the edges, as seen from the front."""
        centre, right, down = np.array([centre, right, down], float) @ self.origin[:3, :3].T
        repeats = [2 * math.hypot(*half) / paint.size if paint.size else 1 for half in (right, down)]
        shape = centre + self.origin[:3, 3], right, down, self.velocity, taper, round
        self._faces.append((*shape, paint.tile, repeats, paint.color, float(round), 600))

    def floor(self, centre: ArrayLike, length: float, width: float, paint: Paint) -> None:
        self.face(centre, (0, -width / 2, 0), (-length / 2, 0, 0), paint)

    def box(
        self,
        foot: ArrayLike,
        size: tuple[float, float, float],
        side: Paint,
        end: Paint | None = None,
        top: Paint | None = None,
        *,
        taper: tuple[float, float] = (0, 0),
    ) -> None:
        """A box standing on `foot`, with its ends along x. `taper` narrows its top in x and in y."""
        x, y, z = np.diag(size) / 2
        middle, (tx, ty) = np.asarray(foot) + z, taper
        for sign in (1, -1):
            self.face(middle - sign * y * (1 - ty / 2), sign * x, -z - sign * y * ty / 2, side, taper=tx)
            self.face(
                middle + sign * x * (1 - tx / 2), sign * y, -z + sign * x * tx / 2, end or side, taper=ty
            )
        if max(taper) < 1:
            self.floor(middle + z, size[0] * (1 - tx), size[1] * (1 - ty), top or side)
