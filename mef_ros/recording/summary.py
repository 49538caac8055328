"""A run's figures, for summary.json and for people."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mef_ros.estimate import Estimate, State
from mef_ros.recording.remarks import Remarks

MODEL = {
    "grid": "{width} x {height} cells of {resolution:g} m",
    "mesh": "{triangles} triangles, on voxels of {voxel:.3g}",
    "colmap": "{images} images",
}


@dataclass(frozen=True)
class SlamSummary:
    """The figures of a run with an atlas, after its final adjustment."""

    places: int
    loops: int
    located_frames: int  # live
    unplaced_frames: int  # in the end
    adjustment_seconds: float
    metric: bool

    def facts(self, frames: int) -> dict[str, str]:
        places, loops = (
            f"{n} {name}{'s' * (n != 1)}" for name, n in (("place", self.places), ("loop", self.loops))
        )
        unit = "metres" if self.metric else "units, not metric"
        return {
            "atlas": f"{places}, {loops}; {self.located_frames} of {frames} frames located live",
            "final": f"adjusted in {self.adjustment_seconds:.1f} s; refined.tum is in {unit}",
        }

    def doubts(self, steps: int, atlas: Path | None) -> list[str]:
        """Of a run with so many usable frames, and with this atlas given."""
        if not self.unplaced_frames:
            return []
        if atlas and self.unplaced_frames == steps:
            return [f"no place of {atlas} was recognised, so refined.tum does not lie in that atlas's frame"]
        return [
            f"{self.unplaced_frames} of {steps} frames could not be joined to the atlas; "
            "where they lie in refined.tum and in the map is a guess"
        ]


@dataclass
class Summary:
    """The figures of a run so far."""

    frames: int = 0
    states: dict[str, int] = field(default_factory=lambda: {str(state): 0 for state in State})
    unreadable: list[int] = field(default_factory=list)
    seconds: float = 0.0  # in the odometer, on either core
    path_length: float = 0.0
    scale_source: str = "none"
    first_metres: int | None = None  # frames before them
    one_unit: bool = True  # those frames have been given in metres too
    complete: bool = False
    up: list[float] | None = None
    upright: list[list[float]] | None = None  # takes the trajectory's axes into those of the map
    remarks: Remarks = field(default_factory=Remarks)
    slam: SlamSummary | None = None
    model: dict[str, Any] = field(default_factory=dict)  # the entries of `MODEL`

    def add(self, estimate: Estimate, previous_pose: np.ndarray) -> None:
        self.states[str(estimate.state)] += 1
        self.path_length += float(np.linalg.norm(estimate.pose[:3, 3] - previous_pose[:3, 3]))
        self.scale_source = estimate.scale_source if self.one_unit else "none"
        if estimate.metric and self.first_metres is None:
            self.first_metres = self.frames
        self.up = None if estimate.up is None else estimate.up.round(6).tolist()

    @property
    def metric(self) -> bool:
        return self.scale_source != "none"

    @property
    def ms_per_frame(self) -> float:
        return 1e3 * self.seconds / max(sum(self.states.values()), 1)

    def as_dict(self) -> dict[str, Any]:
        return {
            "complete": self.complete,
            "frames": self.frames,
            "ms_per_frame": round(self.ms_per_frame, 3),
            "states": self.states,
            "metric": self.metric,
            "scale_source": self.scale_source,
            "path_length": round(self.path_length, 6),
            "unreadable_frames": self.unreadable,
            "up": self.up,
            "R_map_trajectory": self.upright or np.eye(3).tolist(),
            **({"slam": asdict(self.slam)} if self.slam else {}),
            **self.model,
        }

    def facts(self) -> dict[str, str]:
        """The same for people."""
        counts = {**self.states, "unreadable": len(self.unreadable)}
        shares = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
        unit = (
            f"m, scale from the {self.scale_source.replace('imu', 'IMU')}"
            if self.metric
            else "units, not metric"
        )
        return {
            "frames": f"{self.frames}{'' if self.complete else ', stopped early'}: {shares}",
            "path": f"{self.path_length:.2f} {unit}",
            "time": f"{self.ms_per_frame:.0f} ms a frame",
            **(self.slam.facts(self.frames) if self.slam else {}),
            **{name: MODEL[name].format(**figures) for name, figures in self.model.items()},
        }

    def doubts(self) -> list[str]:
        return [] if self.complete else [f"the run stopped early, after {self.frames} frames"]
