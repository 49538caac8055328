"""Every tunable, once. Config files, `--set`, ROS parameters and the reference page come from here."""

from __future__ import annotations

import dataclasses
import difflib
import numbers
from dataclasses import dataclass
from typing import Any

from mef_ros.errors import InputError

Value = bool | int | float | str


@dataclass(frozen=True)
class Spec:
    """What a setting means and which values it takes. Its type is that of its default."""

    default: Value
    meaning: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may change between two frames

    def check(self, name: str, value: object) -> Value:
        """The value in the setting's own type. Text is parsed; an integer serves as a float."""
        if isinstance(self.default, bool):
            return _as_flag(name, value)
        if isinstance(self.default, str):
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                wanted = f"one of {', '.join(self.choices)}" if self.choices else "text"
                raise InputError(f"setting {name} must be {wanted}, not {value!r}")
            return value
        number = _as_number(name, value)
        if self.limits and not self.limits[0] <= number <= self.limits[1]:
            low, high = self.limits
            raise InputError(f"setting {name} must lie between {low:g} and {high:g}, not {value}")
        if isinstance(self.default, int) and not number.is_integer():
            raise InputError(f"setting {name} must be a whole number, not {value}")
        return type(self.default)(number)


def _as_flag(name: str, value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"setting {name} must be true or false, not {value!r}")
    return word in ("true", "yes", "on", "1")


def _as_number(name: str, value: object) -> float:
    if isinstance(value, (numbers.Real, str)) and not isinstance(value, bool):
        try:
            return float(value)
        except (ValueError, OverflowError):
            pass
    raise InputError(f"setting {name} must be a number, not {value!r}")


def _setting(default: Value, meaning: str, *limits: float, **more: Any) -> Any:
    spec = Spec(default, meaning, (limits[0], limits[1]) if limits else None, **more)
    return dataclasses.field(default=default, metadata={"spec": spec})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Immutable and always valid. The defaults serve a car as well as a handheld camera."""

    # The camera
    camera_height: float = _setting(
        0.0, "Metres from the camera to the ground; gives the scale. 0: unknown.", 0, 1000, live=True
    )
    planar: bool = _setting(False, "The robot stays on a flat floor: its z, roll and pitch stay zero.")
    mask_file: str = _setting("", "Image of the camera's size that is black where to ignore it.")
    mask_top: float = _setting(0.0, "Share of the image to ignore at the top.", 0, 0.45)
    mask_bottom: float = _setting(0.0, "Share of the image to ignore at the bottom.", 0, 0.45)
    mask_left: float = _setting(0.0, "Share of the image to ignore on the left.", 0, 0.45)
    mask_right: float = _setting(0.0, "Share of the image to ignore on the right.", 0, 0.45)

    # Cost
    dense_map: bool = _setting(True, "Make the depth maps. Without them, the pose costs far less.")
    working_pixels: int = _setting(
        120_000, "Most pixels of the maps; larger images are scaled down.", 4_000, 4_000_000
    )
    anchors: int = _setting(500, "About how many features are tracked in each image.", 100, 20_000)
    fine_search: bool = _setting(True, "Try 64 depths for each pixel instead of 32.")
    threads: int = _setting(
        2, "Processor cores to use. With 2, the node and `mef run` map in a second process.", 1, 2
    )

    # The paper's filter
    beta: float = _setting(
        0.1,
        "Exponent of the robust (Charbonnier) loss. 1 is least squares; lower values ignore outliers more.",
        0.01,
        1,
        live=True,
    )
    nu: float = _setting(
        1.0,
        "Where that loss bends: errors beyond the root of twice nu, in standard deviations, count less.",
        1e-3,
        1e6,
        live=True,
    )
    hessian: str = _setting(
        "gauss_newton",
        "How the map's update finds its curvature. full adds second derivatives, and costs more.",
        choices=("gauss_newton", "full"),
        live=True,
    )
    speed_noise: float = _setting(
        0.15, "How much the speed may change in a second, in scene depths per second.", 1e-4, 100, live=True
    )
    turn_noise: float = _setting(
        0.5, "How much the turn rate may change in a second, in rad/s.", 1e-4, 100, live=True
    )
    disparity_noise: float = _setting(
        0.08,
        "The share by which a pixel's inverse depth may change between keyframes. Higher forgets sooner.",
        0,
        1,
        live=True,
    )
    flow_noise: float = _setting(
        0.3, "The error of DIS flow, or of a flow that you give, in pixels.", 1e-3, 100, live=True
    )
    epipole_radius: float = _setting(
        0.03,
        "Radians from the direction of travel within which a match has less than half its weight.",
        0,
        1,
        live=True,
    )

    # Our additions
    flow: str = _setting(
        "epipolar",
        "How pixels are matched: by a search along epipolar lines, or by OpenCV's DIS optical flow.",
        choices=("epipolar", "dis"),
        live=True,
    )
    reference_parallax: float = _setting(
        0.08,
        "Radians of parallax of near things after which the map takes a new keyframe. 0: every frame.",
        0,
        0.5,
        live=True,
    )
    carry_anchors: bool = _setting(
        True, "Take the motion from features tracked over several keyframes, not from two frames.", live=True
    )
    joint: bool = _setting(
        True,
        "Let edges and faint texture of the depth map join those features in finding the motion.",
        live=True,
    )
    lens_sigma: float = _setting(
        0.01,
        "The share by which the calibration's focal length and distortion may be off. 0: trust it fully.",
        0,
        0.2,
    )
    readout_sigma: float = _setting(
        0.015, "Seconds that a rolling shutter may take over the image. 0: a global shutter.", 0, 0.2
    )
    smoothing: float = _setting(
        1.0, "How strongly neighbouring pixels are drawn to the same depth.", 0, 1, live=True
    )
    doubt: bool = _setting(
        True, "Lower a pixel's confidence at depth edges, and where views disagree.", live=True
    )
    memory: bool = _setting(
        True, "Let earlier keyframes and their depth maps improve the present one.", live=True
    )
    footing: bool = _setting(
        True, "Give moving, plain and thin things the distance at which they meet the ground.", live=True
    )

    def __post_init__(self) -> None:
        for name, spec in SPECS.items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))
        if not (self.dense_map or self.carry_anchors):
            raise InputError(
                "settings dense_map and carry_anchors cannot both be false: one gives the motion"
            )

    @classmethod
    def named(cls, name: str) -> Settings:
        """One of the configs in `PRESETS`."""
        if name not in PRESETS:
            raise InputError(f"unknown config {name!r}; the names are {', '.join(PRESETS)}")
        return cls().replace(**PRESETS[name])

    def replace(self, /, **changes: Any) -> Settings:
        """A copy with these values, which may be given as text."""
        for name in changes:
            if name not in SPECS:
                near = difflib.get_close_matches(name, SPECS, n=1)
                hint = f"; did you mean {near[0]}?" if near else ""
                raise InputError(f"unknown setting {name!r}{hint}")
        return dataclasses.replace(self, **changes)

    def as_dict(self) -> dict[str, Value]:
        return dataclasses.asdict(self)


def check_for_atlas(settings: Settings) -> None:
    if not settings.carry_anchors:
        raise InputError("an atlas needs the setting carry_anchors, which the config paper switches off")


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in dataclasses.fields(Settings)}

PRESETS: dict[str, dict[str, Value]] = {
    "default": {},
    "fast": {"working_pixels": 29_500, "anchors": 250, "fine_search": False, "joint": False, "threads": 1},
    "pose": {"dense_map": False, "threads": 1},
    "quality": {"working_pixels": 200_000},
    "paper": {
        "beta": 0.5,
        "flow": "dis",
        "reference_parallax": 0.0,
        "carry_anchors": False,
        "joint": False,
        "lens_sigma": 0.0,
        "readout_sigma": 0.0,
        "smoothing": 0.0,
        "doubt": False,
        "footing": False,
    },
}
