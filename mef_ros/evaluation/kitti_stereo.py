"""The paper's experiment: every training scene of KITTI stereo 2012, from its multi-view frames."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from mef_ros.errors import InputError
from mef_ros.estimate import Estimate
from mef_ros.evaluation import picture
from mef_ros.evaluation.disparity import compare
from mef_ros.evaluation.figures import Evaluation
from mef_ros.evaluation.images import read_image, read_truth, write_image
from mef_ros.files import read_text
from mef_ros.odometer import Odometer
from mef_ros.settings import Settings
from mef_ros.vision.camera import Camera

JUDGED = 10  # the frame that has a truth; later ones are the future, and not used
RATE = 10.0  # frames a second
SCENES = 194
PAPER = "The paper has p3 19.24, p5 10.69, p3_noc 19.14 and p5_noc 10.59."


@dataclass(frozen=True)
class StereoScene:
    name: str
    frames: dict[int, Path]
    calibration: Path
    occluded: Path  # the disparity of all pixels
    non_occluded: Path


def run_benchmark(
    root: str | PathLike[str],
    out_dir: str | PathLike[str],
    settings: Settings | None = None,
    progress: Callable[[str], object] = lambda line: None,
) -> Evaluation:
    """Leaves evaluation.json and a picture of each scene in `out_dir`, which must be new or empty."""
    scenes, out, result = find_scenes(Path(root)), Path(out_dir), Evaluation()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is in use: give a new or empty folder for the results")
    out.mkdir(parents=True, exist_ok=True)
    for number, scene in enumerate(scenes, 1):
        figures = result.maps[scene.name] = _score(scene, settings or Settings(), out)
        result.average_maps()
        result.write(out / "evaluation.json")  # so that an interrupted run leaves what it has
        progress(f"{number}/{len(scenes)} scene {scene.name}: p3 {figures['p3']:.2f}, p5 {figures['p5']:.2f}")
    if short := [scene.name for scene in scenes if len(scene.frames) <= JUDGED]:
        result.notes.append(f"Scored with fewer than {JUDGED} earlier frames: {', '.join(short)}.")
    result.notes.append(f"Means over {len(scenes)} of the benchmark's {SCENES} training scenes. {PAPER}")
    result.write(out / "evaluation.json")
    result.notes.append(f"Wrote evaluation.json and a picture of each scene to {out}.")
    return result


def find_scenes(root: Path) -> list[StereoScene]:
    """The benchmark's archives may be unpacked over one another in `root`, or side by side."""
    folders = [root, *sorted(root.glob("training")), *sorted(root.glob("*/training"))]

    def files(pattern: str) -> dict[str, Path]:
        return {file.stem: file for folder in folders for file in folder.glob(pattern)}

    digits = "[0-9]" * 6
    occluded, non_occluded = (files(f"{kind}/{digits}_{JUDGED}.png") for kind in ("disp_occ", "disp_noc"))
    images, calibrations = files(f"image_0/{digits}_[0-9][0-9].png"), files(f"calib/{digits}.txt")
    if not occluded:
        raise InputError(f"{root} has no training/disp_occ: unpack KITTI's data_stereo_flow.zip there")
    scenes = []
    for key in sorted(occluded):
        name = key[:6]
        needs = (
            (images, key, f"image_0/{key}.png"),
            (non_occluded, key, f"disp_noc/{key}.png"),
            (calibrations, name, f"calib/{name}.txt"),
        )
        if missing := [path for found, stem, path in needs if stem not in found]:
            raise InputError(f"{root} lacks training/{missing[0]}")
        frames = {i: images[stem] for i in range(JUDGED + 1) if (stem := f"{name}_{i:02d}") in images}
        scenes.append(StereoScene(name, frames, calibrations[name], occluded[key], non_occluded[key]))
    if all(len(scene.frames) == 1 for scene in scenes):
        raise InputError(f"{root} has no frames before the judged ones: add data_stereo_flow_multiview.zip")
    return scenes


def _stereo_rig(file: Path, width: int, height: int) -> tuple[Camera, float]:
    """The left grey camera, and the metres to the right one."""
    rows = dict(line.partition(":")[::2] for line in read_text(file).splitlines())
    try:
        left, right = (np.array(rows[name].split(), float).reshape(3, 4) for name in ("P0", "P1"))
    except (KeyError, ValueError):
        raise InputError(f"{file} lacks the lines P0 and P1, of 12 numbers each") from None
    if not left[0, 3] > right[0, 3]:
        raise InputError(f"{file}: P1 does not lie to the right of P0")
    camera = Camera(width, height, left[0, 0], left[1, 1], left[0, 2], left[1, 2])
    return camera, (left[0, 3] - right[0, 3]) / camera.fx


def _last_estimate(scene: StereoScene, camera: Camera, settings: Settings) -> Estimate:
    odometer = Odometer(camera, settings)
    for index, file in scene.frames.items():
        image = read_image(file)
        try:
            estimate = odometer.process(image, index / RATE)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    return estimate


def _score(scene: StereoScene, settings: Settings, out: Path) -> dict[str, float]:
    image = read_image(scene.frames[JUDGED])
    camera, baseline = _stereo_rig(scene.calibration, image.shape[1], image.shape[0])
    estimate, comparisons = _last_estimate(scene, camera, settings), []
    for file in (scene.occluded, scene.non_occluded):
        truth = read_truth(file) / (camera.fx * baseline)
        if truth.shape != image.shape[:2]:
            raise InputError(f"{file} is not of the size of {scene.frames[JUDGED]}")
        maps = estimate.disparity, estimate.disparity_sigma, estimate.camera
        comparisons.append(compare(truth, camera, *maps, estimate.motion))
        if not comparisons[-1].judged.any():
            raise InputError(f"{file} holds no pixel to judge")
    write_image(out / f"{scene.name}.jpg", picture.comparison_picture(image, comparisons[0], scene.name))
    figures, visible = (comparison.figures(baseline) for comparison in comparisons)
    if not estimate.metric:
        del figures["depth_ratio"]
    return figures | {"p3_noc": visible["p3"], "p5_noc": visible["p5"]}
