"""The folder of results: what it holds, and that it holds one run's and no other's."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mef_ros.errors import InputError, writing
from mef_ros.files import read_text

FORMAT_VERSION = 1
SUMMARY = "summary.json"

# Every name that a run may write, and for a folder the pattern of the files in it.
RESULTS = {
    **dict.fromkeys(("trajectory.tum", "camera.yaml", "report.html"), ""),
    **dict.fromkeys(("poses.kitti", "map.ply", "upright.tum", "video.mp4", "view.rrd"), ""),
    **dict.fromkeys(("refined.tum", "located.tum", "atlas.db", "mesh.ply", "mesh.glb"), ""),
    **dict.fromkeys(("grid.yaml", "grid.pgm"), ""),
    "colmap/images": r"\d{6,}\.jpg",
    "colmap/sparse/0": r"(cameras|images|points3D)\.txt",
    "disparity": r"\d{6,}\.npy",
    "disparity_sigma": r"\d{6,}\.npy",
    "depth": r"\d{6,}\.png",
    "cameras": r"\d{6,}\.yaml",
    "bag": r"bag\.mcap|metadata\.yaml",
}
_EVALUATION = ("evaluation.json", "evaluation.png")  # what `mef eval` adds; stale once the run is replaced


def claim(
    folder: Path, names: Collection[str], *, overwrite: bool, source: Path, atlas: Path | None = None
) -> None:
    """Make room for the results with these names, or raise InputError having changed nothing.

    An earlier run's summary lists what that run wrote. Only that is ever deleted, and only with `overwrite`.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file, not a folder")
    earlier = _earlier_results(folder)
    if earlier and not overwrite:
        raise InputError(f"{folder} holds earlier results: choose another --out, or add --overwrite")
    doomed = {part.resolve() for path in earlier for part in (path, path.parent) if part != folder}
    if read := next((path for path in (source, atlas) if path and path.resolve() in doomed), None):
        raise InputError(f"{read} is an input of this run, and would be overwritten: choose another --out")
    # Maps and scores that we would not write are in the way too: they would pass for this run's.
    for name in (SUMMARY, *names, "disparity", "disparity_sigma", *_EVALUATION):
        if foreign := [path for path in _in_the_way(folder, name) if path not in earlier]:
            raise InputError(f"{foreign[0]} is in the way, and is no earlier result: choose another --out")

    for path in earlier:
        path.unlink()
    for inner in sorted(
        {up for path in earlier for up in path.parents if folder in up.parents}, reverse=True
    ):
        if not any(inner.iterdir()):
            inner.rmdir()
    folder.mkdir(parents=True, exist_ok=True)
    # Written at once, so that even a killed run is known for what it is, and a second one stays out.
    (folder / SUMMARY).touch(exist_ok=False)
    try:
        write_summary(folder, {"complete": False, "files": list(names)})
    except OSError:  # an empty one would be in the way of the next run
        (folder / SUMMARY).unlink()
        raise


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Whole or not at all: without it, the folder would no longer be known as a run's."""
    draft = folder / f".{SUMMARY}.{os.getpid()}"
    try:
        with writing(folder / SUMMARY):
            draft.write_text(json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2) + "\n")
        draft.replace(folder / SUMMARY)
    finally:
        draft.unlink(missing_ok=True)


def _earlier_results(folder: Path) -> list[Path]:
    """The summary comes last, so that an interrupted clean-up can be taken up again."""
    try:
        summary = json.loads(read_text(folder / SUMMARY))
        names = [name for name in RESULTS if "format_version" in summary and name in summary["files"]]
    except (ValueError, LookupError, TypeError, RecursionError):
        return []
    if "trajectory.tum" not in names:
        return []
    paths = [folder / name for name in (*names, *_EVALUATION) if not RESULTS.get(name)]
    for name in names:
        if RESULTS[name] and (folder / name).is_dir() and not (folder / name).is_symlink():
            paths += [path for path in (folder / name).iterdir() if re.fullmatch(RESULTS[name], path.name)]
    return [path for path in (*paths, folder / SUMMARY) if path.is_file()]


def _in_the_way(folder: Path, name: str) -> list[Path]:
    path, pattern = folder / name, RESULTS.get(name)
    if not pattern or path.is_symlink() or not path.is_dir():
        return [path] if path.exists() or path.is_symlink() else []
    if name == "bag":  # its writer wants to make the folder itself
        return list(path.iterdir()) or [path]
    if name == "colmap/sparse/0":  # its readers would prefer a binary model, or their own cache, to ours
        return list(path.iterdir())
    return [inner for inner in path.iterdir() if re.fullmatch(pattern, inner.name)]
