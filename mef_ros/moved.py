"""Modules that have moved can still be imported under their old names."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "mef_ros.vision.epipolar": "mef_ros.mapping.search",
    "mef_ros.vision.flow": "mef_ros.frontend.flow",
    "mef_ros.vision.frame": "mef_ros.frontend.frame",
    "mef_ros.vision.ground": "mef_ros.mapping.plane",
    "mef_ros.vision.intake": "mef_ros.frontend.intake",
    "mef_ros.vision.startup": "mef_ros.tracking.two_view",
}


class Redirect:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
