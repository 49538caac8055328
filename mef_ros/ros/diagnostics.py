"""What the node tells about itself, in its log and on /diagnostics. Any thread may report."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mef_ros.errors import located
from mef_ros.estimate import Estimate, State
from mef_ros.native.remote import RemoteFault

PERIOD = 1.0  # seconds between diagnostics while nothing changes
LINGER = 5.0  # seconds that a passing problem stays in them, and at least between two log lines of a kind
REPEAT = 60.0  # seconds before the log says the same again
COUNTS = ("frames received", "frames processed", "frames dropped", "frames skipped", "maps skipped", "faults")
SAMPLES = ("imu messages", "gyro messages", "accel messages", "speed messages", "poses set")
SOURCES = {"height": "camera_height", "speed": "the wheels", "imu": "the IMU"}
STANDING = "the camera sees, and stands still; new depth comes when it moves"
TRACKING = "tracking the camera's motion"
# After a warning of these kinds, the log says again that the node tracks.
INTERRUPTIONS = ("image", "camera_info", "lost", "mounting")
UNSCALED = "not metric"  # after a warning of any kind with these words, it says again when metres come


@dataclass(frozen=True)
class _Problem:
    text: str
    error: bool
    until: float


class Health:
    def __init__(self, node: Node):
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._lock = threading.Lock()
        self._problems: dict[str, _Problem] = {}
        self._logged: dict[str, tuple[str, float]] = {}
        self._announced: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._timings: deque[tuple[float, ...]] = deque(maxlen=100)
        self._state, self._scale = "waiting", "none"
        self._published = ("", -math.inf)

    def set(self, kind: str, text: str | None, *, error: bool = False, quiet: bool = False) -> None:
        """State a lasting problem, or with None its end. A quiet one stays out of the log."""
        with self._lock:
            if text is None:
                self._problems.pop(kind, None)
                return
            self._problems[kind] = _Problem(text, error, math.inf)
        if not quiet:
            self._log(kind, text, error)

    def passing(self, kind: str, text: str, *, error: bool = False) -> None:
        with self._lock:
            self._problems[kind] = _Problem(text, error, time.monotonic() + LINGER)
        self._log(kind, text, error)

    def idle(self, state: str) -> None:
        """Until the next frame. What was wrong with the last one no longer holds."""
        with self._lock:
            self._state = state
            self._problems.clear()

    def count(self, name: str) -> None:
        with self._lock:
            self._counts[name] += 1

    def fault(self, error: Exception) -> None:
        """An exception that is ours, not the input's."""
        self.count("faults")
        where = str(error) if isinstance(error, RemoteFault) else located(error)
        self.passing("fault", f"recovered from a fault at {where}", error=True)

    def processed(
        self, estimate: Estimate, arrived: float, begun: float, estimated: float, sent: float
    ) -> None:
        """Account for a frame whose outputs are all out. `sent` is when its pose was; times are monotonic."""
        now = time.monotonic()
        with self._lock:
            self._counts["frames processed"] += 1
            self._timings.append((now, sent - arrived, now - begun, now - estimated))
            self._state, self._scale = str(estimate.state), estimate.scale_source
        self.set("lost", "the image gives no motion" if estimate.state == State.LOST else None)
        if estimate.state != State.LOST and not self._problems.keys() & {"image", "mounting"}:
            tracking = estimate.state == State.TRACKING or self._announced.get("state") == TRACKING
            if tracking or estimate.state == State.STILL:
                self._announce("state", TRACKING if tracking else STANDING)
        if estimate.metric and "scale" not in self._announced:
            self._announce("scale", f"metric: lengths are metres, by {SOURCES[estimate.scale_source]}")

    def publish(self, camera: str) -> None:
        """Send the diagnostics if they are due, or their summary has changed."""
        now = time.monotonic()
        with self._lock:
            problems = {kind: problem for kind, problem in self._problems.items() if problem.until > now}
            texts = [problem.text for problem in problems.values()]
            summary = "; ".join([self._state, *texts] if self._timings or not texts else texts)
            if summary == self._published[0] and now < self._published[1] + PERIOD:
                return
            values = self._values(now)
        self._published = summary, now
        values["waiting for"] = ", ".join(k for k, p in problems.items() if p.text.startswith("waiting"))
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if any(problem.error for problem in problems.values()) else level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: odometer",
            message=summary,
            hardware_id=camera,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _values(self, now: float) -> dict[str, str]:
        values = {
            "state": self._state,
            "scale source": self._scale,
            "metric": str(self._scale != "none").lower(),
        }
        values |= {name: str(self._counts[name]) for name in COUNTS + SAMPLES}
        ends, latency, frame, publishing = np.array(self._timings or [(-math.inf, 0, 0, 0)]).T
        recent = ends[ends > now - LINGER]
        figures = {
            "rate (Hz)": (len(recent) - 1) / (recent[-1] - recent[0]) if len(recent) > 1 else 0,
            "latency (ms)": 1e3 * latency.mean(),
            "latency, 95th percentile (ms)": 1e3 * np.sort(latency)[math.ceil(0.95 * len(latency)) - 1],
            "frame time (ms)": 1e3 * frame.mean(),
            "publishing time (ms)": 1e3 * publishing.mean(),
        }
        return values | {name: f"{figure:.2f}" for name, figure in figures.items()}

    def _announce(self, subject: str, text: str) -> None:
        if self._announced.get(subject) != text:
            self._announced[subject] = text
            self._node.get_logger().info(text)

    def _log(self, kind: str, text: str, error: bool) -> None:
        now = time.monotonic()
        last, when = self._logged.get(kind, ("", -math.inf))
        if now < when + (REPEAT if text == last else LINGER):
            return
        self._logged[kind] = text, now
        if kind in INTERRUPTIONS:
            self._announced.pop("state", None)
        if UNSCALED in text:
            self._announced.pop("scale", None)
        if error:  # rclpy ties a severity to each line that logs
            self._node.get_logger().error(text)
        else:
            self._node.get_logger().warning(text)
