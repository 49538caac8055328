"""The `mef` command. It parses, calls and prints; each sub-command imports only what it needs."""

from __future__ import annotations

import argparse
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from mef_ros import __version__
from mef_ros.allocator import keep_freed_memory
from mef_ros.config import load_settings, reference_page
from mef_ros.errors import InputError
from mef_ros.settings import PRESETS, Settings

if TYPE_CHECKING:
    from mef_ros.recording import Recording

BAD_INPUT, INTERRUPTED = 2, 130

_RECORDING_OPTIONS: dict[str, tuple[str, type, str]] = {
    "camera": ("FILE", Path, "a calibration of ROS, OpenCV, Kalibr, Basalt, VINS, ORB-SLAM, EuRoC or KITTI"),
    "fov": ("DEGREES", float, "horizontal field of view, for a rough try without a calibration"),
    "times": ("FILE", Path, "the frames' time stamps, one a line"),
    "fps": ("N", float, "frames a second, instead of stamps"),
    "image_topic": ("TOPIC", str, "which of a bag's cameras to use"),
    "info_topic": ("TOPIC", str, "its camera info, if that is not beside the image topic"),
    "speed_topic": ("TOPIC", str, "Odometry or TwistStamped in the bag, as the source of scale"),
    "imu": ("FILE", Path, "a table of an IMU's samples, for metres and a level frame; or one for each half"),
    "imu_topic": ("TOPIC", str, "the same from the bag"),
    "imu_calibration": (
        "FILE",
        Path,
        "a rig's file; may be repeated; default: imu.yaml, the camera's file, or the bag's tf",
    ),
}
_EXTRAS = {
    "disparity": "disparity/ and disparity_sigma/, every frame's inverse depth and its uncertainty",
    "depth": "depth/, a 16-bit PNG in millimetres for every frame",
    "map": "map.ply, all frames fused into one coloured cloud",
    "mesh": "mesh.ply and mesh.glb, the scene as coloured triangles; implies --slam",
    "colmap": "colmap/, keyframes with poses and points, as for Gaussian splatting; implies --slam",
    "grid": "grid.yaml and grid.pgm, an occupancy grid for Nav2; needs a ground, and implies --slam",
    "kitti": "poses.kitti, the trajectory in KITTI's format",
    "video": "video.mp4, image and depth side by side",
    "bag": "bag/, an MCAP bag of the node's topics",
    "rerun": "view.rrd, path, fused map, images and depth for the viewer Rerun",
}


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads; its pool would fight our threads
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # we name a bad file ourselves
    keep_freed_memory()
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if words[:1] == ["play"] and "--ros-args" in words else len(words)
    handler = _WarningPrinter()
    logging.getLogger("mef_ros").addHandler(handler)
    try:
        args = _parser().parse_args(words[:split], argparse.Namespace(ros_args=words[split:]))
        return args.command(args) or 0
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        name = (error.name or "").partition(".")[0]
        if name == "rclpy" or name.endswith(("_msgs", "_interfaces")):
            return _fail(f"this command needs ROS 2 ({name} is missing): source it, or run `make setup`")
        if name in ("rosbags", "lz4", "backports"):  # the first brings the others
            return _fail(f"bags need a Python package ({name} is missing): pip install -U rosbags")
        raise
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        logging.getLogger("mef_ros").removeHandler(handler)


def _run(args: argparse.Namespace) -> int:
    from mef_ros.recording.extras import Extras
    from mef_ros.recording.run import run

    settings = _settings(args)
    saved = {name: getattr(args, f"save_{name}") for name in _EXTRAS}
    slam = {name: getattr(args, name) for name in ("slam", "atlas", "mapping")}
    extras = Extras(voxel=args.voxel, upright=args.upright, view=args.view, **saved, **slam)
    recording = _recording(args).part(args.start, args.frames, args.stride)
    steps = partial(_progress, unit="steps")
    with _progress(recording.count) as progress:
        summary = run(
            recording,
            settings,
            args.out,
            extras,
            overwrite=args.overwrite,
            progress=progress,
            finishing=steps,
        )
    written = [name for name in extras.names() if (args.out / name).exists()]
    closing = {**summary.facts(), "wrote": ", ".join([*written, "summary.json"])}
    if "report.html" in written:
        closing["open"] = str(args.out / "report.html")
    for name, value in closing.items():
        print(f"{name:7}{_one_line(value)}")
    metric = summary.metric or (summary.slam and summary.slam.metric)
    if not (metric or settings.camera_height or recording.source.sensors.present):
        print("For metres, give --camera-height or --imu, or with a bag --speed-topic or --imu-topic.")
    return 0 if summary.complete else INTERRUPTED


def _calibrate(args: argparse.Namespace) -> None:
    from mef_ros.recording.calibrate import calibrate_imu, calibrate_recording

    if bool(args.board) == bool(args.imu or args.imu_topic):
        raise InputError("give --board for a lens, or else --imu or --imu-topic for an IMU's mounting")
    out = args.out or Path("camera.yaml" if args.board else "imu.yaml")
    if not args.board:
        if args.model or args.imu_calibration:
            raise InputError("--model and --imu-calibration do not go with --imu: it starts from no guess")
        facts = calibrate_imu(_recording(args, mounted=False), out, args.overwrite, _progress)
    elif given := [name for name in _RECORDING_OPTIONS if getattr(args, name) and name != "image_topic"]:
        raise InputError(f"--{given[0].replace('_', '-')} does not go with --board: only the images count")
    else:
        options = args.image_topic, args.overwrite, _progress, args.model or "plumb_bob"
        facts = calibrate_recording(args.input, args.board, out, *options).facts()
    for name, value in {**facts, "wrote": str(out)}.items():
        print(f"{name:7}{_one_line(value)}")


def _evaluate(args: argparse.Namespace) -> None:
    if args.kitti_stereo:
        from mef_ros.evaluation.kitti_stereo import run_benchmark

        print(run_benchmark(args.kitti_stereo, args.results, _settings(args), progress=print).table())
    elif args.set or args.config != "default" or args.camera_height is not None:
        raise InputError("settings go with --kitti-stereo; --truth scores the results as they are")
    else:
        from mef_ros.evaluation import evaluate

        print(evaluate(args.results, args.truth).table())


def _play(args: argparse.Namespace) -> None:
    from mef_ros.recording.frames import BASE
    from mef_ros.ros.tools.player import play, simulated_robot

    options = {
        name: getattr(args, name) for name in ("frame_id", "rate", "loop", "wait", "keep_stamps", "ros_args")
    }
    if args.robot and args.input:
        raise InputError("--robot takes the place of an INPUT; give one of them")
    recording = _recording_if_any(args)
    if args.robot:
        recording, options["base_frame"] = simulated_robot(), BASE
    print(f"published {play(recording, image_topic=args.topic, **options)} frames")


def _demo(args: argparse.Namespace) -> None:
    from mef_ros.ros.tools.demo import run_demo

    settings, recording = _settings(args), _recording_if_any(args)
    if args.flight and recording:
        raise InputError("--flight takes the place of an INPUT; give one of them")
    with _progress(args.frames or (recording.count if recording else None)) as progress:
        summary = run_demo(
            recording, args.out, settings, frames=args.frames, flight=args.flight, progress=progress
        )
    print(summary)


def _show_settings(args: argparse.Namespace) -> None:
    import yaml

    print(
        reference_page() if args.markdown else yaml.safe_dump(_settings(args).as_dict(), sort_keys=False),
        end="",
    )


def _settings(args: argparse.Namespace) -> Settings:
    height = [] if args.camera_height is None else [f"camera_height={args.camera_height}"]
    return load_settings(args.config, [*args.set, *height])


def _recording(args: argparse.Namespace, mounted: bool = True) -> Recording:
    from mef_ros.recording import open_recording

    options = {name: getattr(args, name) for name in _RECORDING_OPTIONS}
    return open_recording(args.input, rectified=args.rectified, mounted=mounted, **options)


def _recording_if_any(args: argparse.Namespace) -> Recording | None:
    if args.input is None and (given := [name for name in _RECORDING_OPTIONS if getattr(args, name)]):
        raise InputError(f"--{given[0].replace('_', '-')} describes an INPUT, but there is none")
    return None if args.input is None else _recording(args)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mef", description="Odometry and dense depth from one moving camera.")
    parser.add_argument("--version", action="version", version=f"mef_ros {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Callable[[argparse.Namespace], int | None], purpose: str) -> Any:
        sub = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        sub.set_defaults(command=action)
        return sub

    run = command("run", _run, "turn a recording into a trajectory, depth maps and a report")
    _add_recording(run, optional=False)
    part = run.add_argument_group("a part of it")
    part.add_argument("--start", metavar="N", type=int, default=0, help="the first frame, counted from 0")
    part.add_argument("--frames", metavar="N", type=int, help="stop after this many")
    part.add_argument("--stride", metavar="N", type=int, default=1, help="take every N-th frame")
    _add_settings(run)
    slam = run.add_argument_group("loops and saved maps")
    slam.add_argument(
        "--slam", action="store_true", help="close loops; write refined.tum, located.tum and atlas.db"
    )
    slam.add_argument(
        "--atlas", metavar="FILE", type=Path, help="begin with this earlier atlas.db, which stays as it is"
    )
    slam.add_argument(
        "--no-mapping",
        dest="mapping",
        action="store_false",
        help="only locate in that, and write no atlas.db",
    )
    out = run.add_argument_group("results")
    out.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder to write")
    out.add_argument("--overwrite", action="store_true", help="replace earlier results in it")
    out.add_argument("--view", action="store_true", help="watch the run in 3D, in the viewer Rerun")
    for name, meaning in _EXTRAS.items():
        out.add_argument(f"--save-{name}", action="store_true", help=meaning)
    out.add_argument(
        "--voxel", metavar="SIZE", type=float, help="of map and mesh; default: about 1 %% of the depth"
    )
    out.add_argument(
        "--upright", action="store_true", help="turn map.ply so that z is up, and write its path"
    )

    calibrate = command("calibrate", _calibrate, "find a lens from a checkerboard, or an IMU's mounting")
    _add_recording(calibrate, optional=False)
    calibrate.add_argument("--board", metavar="9x6", help="its inner corners, across and down")
    calibrate.add_argument(
        "--model", choices=["plumb_bob", "equidistant"], help="of the lens; the second for a fisheye"
    )
    calibrate.add_argument("--out", metavar="FILE", type=Path, help="default: camera.yaml, or imu.yaml")
    calibrate.add_argument("--overwrite", action="store_true", help="replace that file")

    evaluate = command("eval", _evaluate, "score results against the truth")
    evaluate.add_argument("results", metavar="DIR", type=Path, help="the folder of results")
    truth = evaluate.add_mutually_exclusive_group(required=True)
    truth.add_argument(
        "--truth", metavar="SEQUENCE", type=Path, help="a sequence folder, or TUM or KITTI poses"
    )
    truth.add_argument("--kitti-stereo", metavar="ROOT", type=Path, help="run on KITTI stereo 2012, into DIR")
    _add_settings(evaluate)

    play = command("play", _play, "publish a recording as a ROS 2 camera")
    _add_recording(play, optional=True)
    play.add_argument("--topic", default="image", help="to publish on, camera_info beside it; default: image")
    play.add_argument("--frame-id", metavar="FRAME", default="camera", help="default: camera")
    play.add_argument("--rate", metavar="X", type=float, default=1.0, help="speed of playing; default: 1")
    play.add_argument("--loop", action="store_true", help="start again at the end")
    play.add_argument("--wait", action="store_true", help="start only when somebody subscribes")
    play.add_argument("--keep-stamps", action="store_true", help="instead of moving them to the present")
    play.add_argument("--robot", action="store_true", help="a rendered robot with wheels, not the street")

    demo = command("demo", _demo, "feed the node over DDS and draw what it publishes")
    _add_recording(demo, optional=True)
    _add_settings(demo)
    demo.add_argument("--out", metavar="DIR", type=Path, default=Path("demo"), help="default: demo")
    demo.add_argument("--frames", metavar="N", type=int, help="stop after this many")
    demo.add_argument("--flight", action="store_true", help="a rendered drone with an IMU, not the street")

    settings = command("settings", _show_settings, "print the settings as a config file")
    _add_settings(settings)
    settings.add_argument("--markdown", action="store_true", help="print their reference page instead")
    return parser


def _add_recording(parser: argparse.ArgumentParser, *, optional: bool) -> None:
    group = parser.add_argument_group("recording")
    meaning = "a bag, a video, or a folder of images" + "; default: a rendered street" * optional
    group.add_argument("input", metavar="INPUT", type=Path, nargs="?" if optional else None, help=meaning)
    for name, (metavar, kind, meaning) in _RECORDING_OPTIONS.items():
        action = "append" if name.startswith("imu") else "store"
        group.add_argument(
            f"--{name.replace('_', '-')}", metavar=metavar, type=kind, action=action, help=meaning
        )
    group.add_argument("--rectified", action="store_true", help="the images are undistorted already")


def _add_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument(
        "--config", metavar="FILE_OR_NAME", default="default", help=f"YAML, or {', '.join(PRESETS)}"
    )
    group.add_argument("--set", metavar="NAME=VALUE", action="append", default=[], help="may be repeated")
    group.add_argument("--camera-height", metavar="METRES", help="above the ground, as the source of scale")


@contextmanager
def _progress(total: int | None, unit: str = "frames") -> Iterator[Callable[[str], None]]:
    """A bar with rate and state; none off a terminal, or without tqdm."""
    try:
        from tqdm import tqdm
    except ModuleNotFoundError:
        yield lambda state: None
        return
    with tqdm(total=total, unit=f" {unit}", leave=False, disable=None, dynamic_ncols=True) as bar:

        def advance(state: str) -> None:
            bar.set_postfix_str(state, refresh=False)
            bar.update()

        yield advance


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        wipe_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
        print(f"{wipe_bar}mef: warning: {_one_line(record.getMessage())}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"mef: {_one_line(message)}", file=sys.stderr)
    return BAD_INPUT


def _one_line(text: str) -> str:
    """Names from files may hold line breaks, a terminal's control codes, or bytes that are no text."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: ascii(match[0])[1:-1], text)
