"""The outcome of an evaluation: its figures by name, as a table and as a file."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

MEANINGS = {
    "poses": "poses that have a true one",
    "path_m": "length of the true path",
    "ate_m": "RMS position error after a similarity fit",
    "ate_percent": "the same, in % of the path",
    "ate_rigid_m": "RMS position error after a fit without scale",
    "length_ratio": "estimated over true length",
    "rpe_m": "RMS translation error over one second",
    "rpe_deg": "mean rotation error over one second",
    "drift_percent": "KITTI's translation drift over 100 to 800 m",
    "drift_deg_per_100m": "KITTI's rotation drift",
    "refined_ate_m": "ate_m of refined.tum",
    "refined_ate_percent": "the same, in % of the path",
    "refined_ate_rigid_m": "ate_rigid_m of refined.tum",
    "maps": "disparity maps that have a true one",
    "p3": "% of pixels over 3 px off in stereo disparity",
    "p5": "% of pixels over 5 px off",
    "p3_noc": "p3 without occluded pixels",
    "p5_noc": "p5 without occluded pixels",
    "abs_rel": "mean relative depth error",
    "bad25": "% of pixels off by more than a factor 1.25",
    "sure": "% of pixels marked sure",
    "sure_wrong": "% of pixels marked sure, yet off by a factor 1.25",
    "depth_ratio": "estimated over true depth",
    "scale_spread": "largest over smallest depth ratio along the run",
    "in_view": "% of the true pixels that the maps cover",
}


@dataclass
class Evaluation:
    figures: dict[str, float] = field(default_factory=dict)
    maps: dict[str, dict[str, float]] = field(default_factory=dict)  # the figures of each frame or scene
    notes: list[str] = field(default_factory=list)

    def average_maps(self) -> None:
        names = {name for figures in self.maps.values() for name in figures}
        for name in sorted(names):
            self.figures[name] = float(np.mean([f[name] for f in self.maps.values() if name in f]))
        self.figures["maps"] = len(self.maps)

    def table(self) -> str:
        rows = []
        for name, meaning in MEANINGS.items():
            if (value := self.figures.get(name)) is not None:
                rows.append(f"{name:<19}{value:>9.{0 if isinstance(value, int) else 3}f}  {meaning}")
        return "\n".join([*rows, "", *self.notes]).rstrip()

    def headline(self) -> str:
        names = "ate_percent", "rpe_deg", "length_ratio", "p3", "bad25", "sure_wrong"
        return "     ".join(f"{name} {self.figures[name]:.3g}" for name in names if name in self.figures)

    def write(self, path: Path) -> None:
        path.write_text(json.dumps({"format_version": 1, **vars(self)}, indent=1) + "\n")
