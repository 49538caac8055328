"""A camera's way through a scene: images drawn on demand, with their exact truth."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import cv2
import numpy as np

from mef_ros.filter import se3
from mef_ros.simulation.cube import CubeRenderer, needs_cube
from mef_ros.simulation.dusk import dimmed, relit
from mef_ros.simulation.render import Renderer
from mef_ros.vision.camera import Camera

OPTICAL = se3.compose(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.zeros(3))  # in a z-up frame
BLUR = 0.5  # pixels, of the lens
EXPOSURES = 8  # sharp images that add up to a blurred one
NOISE = 1.0  # grey levels, of the sensor


def turned(yaw: float = 0.0, pitch: float = 0.0, roll: float = 0.0) -> np.ndarray:
    """The pose turned left, then down, then clockwise, by these degrees."""
    about_z, about_y, about_x = np.diag([0, 0, 0, *map(math.radians, (roll, pitch, yaw))])[:2:-1]
    return se3.exp(about_z) @ se3.exp(about_y) @ se3.exp(about_x)


def mounted(
    height: float = 1.65,
    *,
    forward: float = 0.0,
    left: float = 0.0,
    yaw: float = 0.0,
    pitch: float = 0.0,
    roll: float = 0.0,
) -> np.ndarray:
    """The optical frame in a vehicle's base frame on the ground. Degrees; a positive pitch looks down."""
    return se3.compose((turned(yaw, pitch, roll) @ OPTICAL)[:3, :3], np.array([forward, left, height]))


@dataclass(frozen=True, eq=False)
class Sequence:
    """`dataclasses.replace` gives the same scene another camera, mounting or trajectory."""

    faces: np.ndarray
    camera: Camera
    times: np.ndarray  # seconds
    base_poses: np.ndarray  # n×4×4, the vehicle's z-up frame in the scene
    mounting: np.ndarray  # 4×4, the optical frame in the vehicle's
    seed: int = 0  # of the sensor's noise
    gloss: float = 0.0  # the share of the light that a level floor at z = 0 reflects
    exposure: float = 0.0  # the share of the time between frames for which the shutter is open
    dusk: Callable[[float], float] | None = None  # at each time, from 0 for the day's light to 1

    def __len__(self) -> int:
        return len(self.times)

    @functools.cached_property
    def poses(self) -> np.ndarray:
        """n×4×4, the optical frame in the first frame's optical frame, as the odometer gives it."""
        return se3.inverse(self.base_poses[0] @ self.mounting) @ self.base_poses @ self.mounting

    @functools.cached_property
    def speeds(self) -> np.ndarray:
        """The vehicle's mean speed since the frame before, m/s."""
        speeds = np.linalg.norm(np.diff(self.base_poses[:, :3, 3], axis=0), axis=1) / np.diff(self.times)
        return np.r_[speeds[:1], speeds] if len(speeds) else np.zeros(1)

    def image(self, index: int) -> np.ndarray:
        """BGR, uint8."""
        image = cv2.GaussianBlur(self._exposed(index), (3, 3), BLUR)
        if self.dusk:
            image = dimmed(image, self.dusk(self.times[index]))
        rng = np.random.default_rng([self.seed, index % len(self)])
        noise = (rng.random(image.shape[:2], np.float32) - 0.5) * (NOISE * math.sqrt(12))
        return cv2.add(image, cv2.merge([noise] * 3), dtype=cv2.CV_8U)

    def depth(self, index: int) -> np.ndarray:
        """Metres along the optical axis at each pixel's centre, float32; infinite in the sky."""
        with np.errstate(divide="ignore"):
            return 1 / self._renderer.surfaces(*self._view(index))[1]

    def moving(self, index: int) -> np.ndarray:
        """Which pixels show a moving object."""
        return (np.abs(self.faces["velocity"]).max(1) > 0)[self._renderer.surfaces(*self._view(index))[0]]

    def flow(self, index: int, other: int) -> np.ndarray:
        """H×W×2: how far each pixel of one frame has to move to its place in the other. Pinholes only."""
        if not (self.camera.is_pinhole and isinstance(self._renderer, Renderer)):
            raise ValueError("exact flow needs a camera without distortion")
        face, inverse_depth = self._renderer.surfaces(*self._view(index))
        motion = se3.inverse(self.poses[other]) @ self.poses[index]
        travel = self.faces["velocity"] * (self.times[other] - self.times[index])
        shift = motion[:3, 3] + travel @ self._view(other)[1][:3, :3]
        rays = np.dstack([*self._renderer.rays, np.ones_like(inverse_depth)])
        points = rays @ motion[:3, :3].T + inverse_depth[..., None] * shift[face]
        moved = points[..., :2] / np.maximum(points[..., 2:], 1e-6) - rays[..., :2]
        return (moved * (self.camera.fx, self.camera.fy)).astype(np.float32)

    def _exposed(self, index: int) -> np.ndarray:
        faces, pose, time = self._view(index)
        if not self.exposure:
            return self._light(faces, pose, time)
        index %= len(self)
        before, after = max(index - 1, 0), min(index + 1, len(self) - 1)
        step = se3.log(se3.inverse(self.poses[before]) @ self.poses[after]) / max(after - before, 1)
        shares = self.exposure * ((np.arange(EXPOSURES) + 0.5) / EXPOSURES - 0.5)
        return np.mean([self._light(faces, pose @ se3.exp(share * step), time) for share in shares], axis=0)

    def _light(self, faces: np.ndarray, pose: np.ndarray, time: float) -> np.ndarray:
        if self.dusk:
            faces = relit(faces, self.dusk(time))
        image = self._renderer.image(faces, pose, time)
        if not self.gloss:
            return image
        # The reflection is what the camera's mirror image sees from beneath the floor.
        beneath = np.diag([1, 1, -1, 1]) @ pose @ np.diag([1, -1, 1, 1])
        reflection = self._flipped_renderer.image(faces, beneath, time)[::-1]
        level = np.abs([faces[part][:, 2] for part in ("centre", "right", "down")]).max(0) < 1e-6
        floor = level[self._renderer.surfaces(faces, pose, time)[0]]
        return image + np.float32(self.gloss) * floor[..., None] * (reflection - image)

    @functools.cached_property
    def _flipped_renderer(self) -> Renderer | CubeRenderer:
        return _renderer_for(replace(self.camera, cy=self.camera.height - 1 - self.camera.cy))

    @functools.cached_property
    def _renderer(self) -> Renderer | CubeRenderer:
        return _renderer_for(self.camera)

    def _view(self, index: int) -> tuple[np.ndarray, np.ndarray, float]:
        return self.faces, self.base_poses[index] @ self.mounting, self.times[index]


def _renderer_for(camera: Camera) -> Renderer | CubeRenderer:
    return CubeRenderer(camera) if needs_cube(camera) else Renderer(camera)


def write_sequence(sequence: Sequence, folder: str | PathLike[str], depth_every: int = 10) -> Path:
    """Save as a sequence folder, with true depth for the last frame and every `depth_every` before it."""
    from mef_ros.vision.calibration import write_calibration  # rendering alone needs no YAML

    folder = Path(folder)
    for name in ("images", "depth"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    write_calibration(sequence.camera, folder / "camera.yaml")
    np.savetxt(folder / "times.txt", sequence.times, "%.9f")
    places = [[*pose[:3, 3], *se3.quaternion(pose)] for pose in sequence.poses]
    np.savetxt(folder / "groundtruth.tum", np.column_stack([sequence.times, places]), "%.9f")
    for index in range(len(sequence)):
        write_png(folder / "images" / f"{index:06d}.png", sequence.image(index))
    for index in range(len(sequence) - 1, 0, -depth_every):
        steps = np.rint(sequence.depth(index) * 256)
        write_png(folder / "depth" / f"{index:06d}.png", np.where(steps < 2**16, steps, 0).astype(np.uint16))
    return folder


def write_png(path: Path, image: np.ndarray) -> None:
    """Unlike cv2.imwrite, this raises when it fails."""
    path.write_bytes(cv2.imencode(".png", image)[1].tobytes())
