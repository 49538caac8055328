"""Draws faces through a camera: first which face each ray meets, then that face's colour."""

from __future__ import annotations

import cv2
import numpy as np

from mef_ros.simulation import textures
from mef_ros.simulation.lens import rays_of
from mef_ros.simulation.scene import SKY
from mef_ros.vision.camera import Camera

HAZE = np.array([[240], [226], [212]], np.float32)
NEAR = 0.05  # metres; nothing nearer is sure to be drawn
SMALLEST = 1.0  # pixels that a face's bounding box must cover
SUBPIXELS = np.array([[-1, -3], [3, -1], [1, 3], [-3, 1]]) / 8  # rotated, for four shades on upright edges
BATCH = 16_384  # pixels shaded at once: they stay in the cache, and within cv2.remap's limit


class Renderer:
    def __init__(self, camera: Camera) -> None:
        self.shape = camera.height, camera.width
        pixels = np.indices(self.shape)[::-1].reshape(2, -1).T
        self.rays = rays_of(camera, pixels).T.reshape(2, *self.shape).astype(np.float32)
        down, right = np.gradient(self.rays, axis=1), np.gradient(self.rays, axis=2)
        subrays = np.stack([self.rays + dx * right + dy * down for dx, dy in SUBPIXELS], axis=-1)
        self._subrays = subrays.reshape(2, camera.height, -1).astype(np.float32)
        self._steps = np.stack([np.hypot(*right).ravel(), np.hypot(*down).ravel()])
        self._pixel_area = 1 / (camera.fx * camera.fy)
        # For columns and for rows: the largest ray so far, and the smallest still to come.
        self._reach = [
            (np.maximum.accumulate(r.max((0, 2))), np.minimum.accumulate(r.min((0, 2))[::-1])[::-1])
            for r in (subrays[0], subrays[1].swapaxes(0, 1))
        ]

    def surfaces(self, faces: np.ndarray, pose: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The index of the face at each pixel's centre, and its inverse depth (0 for the sky)."""
        shown, _, hit, inverse_depth = self._trace(faces, pose, time, self.rays)
        return shown[hit], inverse_depth

    def image(self, faces: np.ndarray, pose: np.ndarray, time: float) -> np.ndarray:
        """Float BGR. A pixel on an edge is the mean of the faces that its four subpixels meet."""
        shown, homographies, hit, _ = self._trace(faces, pose, time, self._subrays)
        hit, table = hit.reshape(-1, len(SUBPIXELS)), _shading_table(faces[shown], homographies)
        edge = np.flatnonzero((hit[:, 0] != hit[:, 1]) | (hit[:, 0] != hit[:, 2]) | (hit[:, 0] != hit[:, 3]))
        rays = self.rays.reshape(2, -1)
        color = _shade(table, hit[:, 0], rays, self._steps)
        thrice = np.tile(edge, 3)
        others = _shade(table, hit[edge, 1:].T.ravel(), rays.take(thrice, 1), self._steps.take(thrice, 1))
        color[:, edge] = (color[:, edge] + others.reshape(3, 3, -1).sum(1)) / 4
        return cv2.merge(list(color.reshape(3, *self.shape)))

    def _trace(
        self, faces: np.ndarray, pose: np.ndarray, time: float, rays: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The faces in view and their homographies; for each ray, which of them it meets and 1/Z."""
        centre = faces["centre"] + time * faces["velocity"] - pose[:3, 3]
        right, down, centre = (v @ pose[:3, :3] for v in (faces["right"], faces["down"], centre))
        facing = (np.cross(right, down) * centre).sum(1)
        front = np.where(faces["round"], np.abs(facing), facing) > 1e-9
        front &= centre[:, 2] + np.abs(right[:, 2]) + np.abs(down[:, 2]) > NEAR
        front[SKY] = False
        shown = np.flatnonzero(front)
        boxes, nearest = self._bounds(right[shown], down[shown], centre[shown])
        order = np.flatnonzero((boxes[:, 1] > boxes[:, 0]) & (boxes[:, 3] > boxes[:, 2]))
        order = order[np.argsort(nearest[order], kind="stable")]  # near ones first: they hide the rest
        shown = np.r_[SKY, shown[order]]
        # Each takes a ray (x, y, 1) to (u, v, 1) / Z.
        homographies = np.linalg.inv(np.stack([right[shown], down[shown], centre[shown]], axis=-1))

        hit, inverse_depth = np.zeros(rays.shape[1:], np.int16), np.zeros(rays.shape[1:], np.float32)
        boxes[:, :2] *= rays.shape[2] // self.shape[1]
        columns = boxes[order], 1 / nearest[order], homographies[1:], faces[["taper", "round"]][shown[1:]]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for index, ((x0, x1, y0, y1), largest, homography, (taper, is_round)) in enumerate(rows, 1):
            box = slice(y0, y1), slice(x0, x1)
            behind = inverse_depth[box]
            if behind[0, 0] > largest and behind.min() > largest:
                continue
            x, y = rays[0][box], rays[1][box]
            u, v, w = (cv2.addWeighted(x, a, y, b, c) for a, b, c in homography)
            if is_round:
                radius = np.sqrt(u * u + v * v)
            else:
                radius = np.maximum(np.abs(u) + taper / 2 * (w - v) if taper else np.abs(u), np.abs(v))
            inside = w > np.maximum(radius, behind)
            np.copyto(behind, w, where=inside)
            np.copyto(hit[box], index, where=inside)
        return shown, homographies, hit, inverse_depth

    def _bounds(
        self, right: np.ndarray, down: np.ndarray, centre: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each face's columns and rows (x0, x1, y0, y1), empty if it is too small, and its least depth."""
        corners = np.stack([centre + u * right + v * down for u, v in ((1, 1), (1, -1), (-1, -1), (-1, 1))])
        # A corner behind the camera gives way to the points at which its two edges come into view.
        z, outline = corners[..., 2:], []
        for shift in (1, -1):
            edge = np.roll(corners, shift, axis=0) - corners
            with np.errstate(divide="ignore", invalid="ignore"):
                along = np.where(z < NEAR, (NEAR - z) / edge[..., 2:], 0)
                points = corners + np.where((along >= 0) & (along <= 1), along, np.nan) * edge
            outline.append(points[..., :2] / points[..., 2:])
        low, high = np.fmin.reduce(np.concatenate(outline)), np.fmax.reduce(np.concatenate(outline))
        limits = []
        for axis, (largest, smallest) in enumerate(self._reach):
            limits += [np.searchsorted(largest, low[:, axis]), np.searchsorted(smallest, high[:, axis])]
        large = (high - low).prod(1) >= SMALLEST * self._pixel_area
        return np.stack(limits, axis=1) * large[:, None], np.maximum(z.min(0)[:, 0], NEAR)


def _shading_table(faces: np.ndarray, homographies: np.ndarray) -> np.ndarray:
    """A column for each face, in the order that `_shade` unpacks."""
    to_tile = homographies.copy()  # its first two rows count tiles from the top left corner
    to_tile[:, :2] = (homographies[:, :2] + homographies[:, 2:]) * faces["repeats"][..., None] / 2
    tint = (faces["color"] / 255 - 1) / 255
    columns = to_tile.swapaxes(1, 2).reshape(-1, 9), tint, faces["tile"], faces["light"], faces["visibility"]
    return np.ascontiguousarray(np.column_stack(columns).T, np.float32)


def _shade(table: np.ndarray, hit: np.ndarray, rays: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """3×n colours of the faces `hit` along 2×n rays, whose neighbours lie `steps` apart."""
    color = np.empty((3, len(hit)), np.float32)
    for start in range(0, len(hit), BATCH):
        part = slice(start, start + BATCH)
        rows = table.take(hit[part], axis=1, mode="clip")
        by_x, by_y, offset, tint, (tile, light, visibility) = rows.reshape(5, 3, -1)
        (x, y), (step_x, step_y) = rays[:, part], steps[:, part]
        uvw = by_x * x + by_y * y + offset
        depth = 1 / np.maximum(uvw[2], 1e-9)
        position = uvw[:2] * depth
        along_x, along_y = by_x[:2] - position * by_x[2], by_y[:2] - position * by_y[2]
        footprint = np.sqrt((along_x * step_x) ** 2 + (along_y * step_y) ** 2) * depth
        texel = np.ascontiguousarray(textures.sample(tile, position, footprint).T).astype(np.float32)
        clear = visibility / (visibility + depth * np.sqrt(1 + x * x + y * y))
        color[:, part] = texel[:3] * (1 + texel[3] * tint) * (light * clear) + HAZE * (1 - clear)
    return color
