"""A run in Rerun, live in its viewer or as a file for it. Only this module needs that package."""

from __future__ import annotations

import os
import shutil
import sys
import sysconfig
import threading
from pathlib import Path

import cv2
import numpy as np
import rerun as rr
import rerun.blueprint as layout

from mef_ros.errors import InputError
from mef_ros.estimate import Estimate
from mef_ros.model.fused_map import COARSE, FusedMap
from mef_ros.products.colors import near_disparity
from mef_ros.recording.writers import Step

MAP, PATH, CAMERA, STATUS = "world/map", "world/path", "world/camera", "status"
IMAGE, DEPTH = f"{CAMERA}/image", f"{CAMERA}/depth"
POINTS_A_FRAME = 5000  # the map is sent whole, so the larger it is, the more seldom
NEAR = 2000  # steps of a 16-bit depth image to the nearest things
ORANGE = 255, 170, 40


def find_viewer() -> str:
    """The program that came with the package, also where its environment has not been activated."""
    folders = [sysconfig.get_path("scripts"), *os.get_exec_path()]
    if not (program := shutil.which("rerun", path=os.pathsep.join(folders))):
        raise InputError(
            "--view needs the program `rerun`, which came with rerun-sdk: put its folder on PATH"
        )
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("--view needs a screen, and there is none: use --save-rerun, and open that file")
    return program


class RerunWriter:
    """Into a file, or into a viewer, whose program is started unless one runs."""

    def __init__(self, *, file: Path | None = None, viewer: str | None = None):
        self._file, self._stream = file and _Relay(file), rr.RecordingStream("mef_ros")
        self._map = FusedMap(COARSE)
        self._sent = self._due = 0  # lengths of the path: when the map was last sent, and when it is next
        if self._file:
            self._stream.save(self._file.inlet, default_blueprint=_blueprint())
        else:
            rr.spawn(
                recording=self._stream,
                executable_path=viewer,
                hide_welcome_screen=True,
                default_blueprint=_blueprint(),
            )
        self._stream.log("world", rr.ViewCoordinates.RDF, static=True)

    def add(self, step: Step) -> None:
        if self._file:
            self._file.check()
        estimate, log = step.estimate, self._stream.log
        self._stream.set_time("frame", sequence=step.frame.index)
        self._map.add(step.estimate, step.colours)
        if len(path := self._map.path) >= self._due:
            self._send_map()
        log(f"{PATH}/newest", _line(path[self._sent - 1 :]))
        log(CAMERA, rr.Transform3D(translation=estimate.pose[:3, 3], mat3x3=estimate.pose[:3, :3]))
        near = near_disparity(estimate.disparity)
        log(IMAGE, _pinhole(estimate, near), _jpeg(step.colours()))
        log(DEPTH, _pinhole(estimate, near), _depth(estimate, near))
        unit = "lengths in metres" if estimate.metric else "not metric"
        log(STATUS, rr.TextDocument("\n".join([f"{estimate.state}, {unit}", *estimate.warnings])))

    def close(self) -> None:
        self._send_map()
        self._stream.disconnect()
        if self._file:
            self._file.close()

    def _send_map(self) -> None:
        (places, colours, voxel), path = self._map.points(), self._map.path
        self._stream.log(MAP, rr.Points3D(places, colors=colours, radii=0.6 * voxel))
        self._stream.log(PATH, _line(path))
        self._sent, self._due = len(path), len(path) + len(places) // POINTS_A_FRAME


class _Relay:
    """A pipe into a file. Rerun hangs when a write of its own fails, so it must never see one."""

    def __init__(self, path: Path) -> None:
        self._fault: OSError | None = None
        self._outlet, self._held = os.pipe()
        self.inlet = f"/dev/fd/{self._held}"
        self._thread = threading.Thread(target=self._copy, args=[path], daemon=True)
        self._thread.start()

    def check(self) -> None:
        if self._fault:
            raise self._fault

    def close(self) -> None:
        os.close(self._held)
        self._thread.join()
        self.check()

    def _copy(self, path: Path) -> None:
        with open(self._outlet, "rb", buffering=0) as pipe:
            try:
                with path.open("wb") as file:
                    shutil.copyfileobj(pipe, file)
            except OSError as error:
                self._fault = error
            while pipe.read(2**16):
                pass


def _blueprint() -> layout.Blueprint:
    scene = layout.Spatial3DView(
        origin="world", name="Path and fused map", contents=["+ world/**", f"- {DEPTH}"], line_grid=False
    )
    beside = layout.Vertical(
        layout.Spatial2DView(origin=IMAGE, name="Image"),
        layout.Spatial2DView(origin=DEPTH, name="Depth"),
        layout.TextDocumentView(origin=STATUS, name="State"),
        row_shares=[3, 3, 1],
    )
    return layout.Blueprint(
        layout.Horizontal(scene, beside, column_shares=[2, 1]),
        layout.TimePanel(timeline="frame", state="collapsed"),
        collapse_panels=True,
    )


def _line(places: np.ndarray) -> rr.LineStrips3D:
    return rr.LineStrips3D([places], colors=[ORANGE], radii=rr.Radius.ui_points(1.5))


def _pinhole(estimate: Estimate, near: float) -> rr.Pinhole:
    camera = estimate.camera
    return rr.Pinhole(
        resolution=(camera.width, camera.height),
        focal_length=(camera.fx, camera.fy),
        principal_point=(camera.cx + 0.5, camera.cy + 0.5),  # Rerun counts from a pixel's corner
        image_plane_distance=0.3 / near,
    )


def _jpeg(image: np.ndarray) -> rr.EncodedImage:
    return rr.EncodedImage(contents=cv2.imencode(".jpg", image)[1].tobytes(), media_type="image/jpeg")


def _depth(estimate: Estimate, near: float) -> rr.EncodedDepthImage:
    """0 where unsure or too far. The steps follow the scene, as millimetres would end at 65 m."""
    steps = np.rint(NEAR * near * estimate.depth)
    png = cv2.imencode(".png", np.where(steps < 2**16, steps, 0).astype(np.uint16))[1].tobytes()
    return rr.EncodedDepthImage(png, media_type="image/png", meter=NEAR * near)
