"""Released names that the package has no other use for. Nothing imports them but by their old paths."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_FILTER = "belief", "correction", "hessian", "observation", "prediction", "propagation"
MOVED = {
    **{f"filter.{name}": "compat.optics" for name in _FILTER},
    **{f"ros.{name}": f"ros.tools.{name}" for name in ("demo", "isolation", "launching", "player")},
    "filter.doubt": "filter.dense.doubt",
    "parallel": "native.cores",
    "ros.health": "ros.diagnostics",
    "ros.speed": "compat.speed",
    "vision.epipolar": "mapping.search",
    "vision.flow": "frontend.flow",
    "vision.frame": "compat.vision",
    "vision.ground": "compat.vision",
    "vision.intake": "frontend.intake",
    "vision.startup": "compat.vision",
}


class Redirect:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        return ModuleSpec(name, self) if package == "mef_ros" and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(
            "mef_ros." + MOVED[module.__name__.partition(".")[2]]
        )
