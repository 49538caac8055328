"""What is held back, so that no planner takes a blind camera for current, or another unit for metres."""

from mef_ros.estimate import Estimate, State

SURVEY = frozenset(("~/obstacles", "~/scan"))
PATIENCE = 1.0  # seconds

BLIND = "no cloud or scan is sent while the camera is blind"
UNMEASURED = "require_metric holds back tf, cloud and scan until the way travelled is known in metres"
GROUNDLESS = "require_metric holds back obstacles and scan while the camera travels and finds no ground"


class Gate:
    """A robot at rest must get its tf and its scans, or it never starts, and so never finds its metres."""

    def __init__(self, require_metric: bool) -> None:
        self._strict = require_metric
        self._lost = self._groundless = 0.0  # seconds
        self.grounded = False  # whether the newest map has a ground
        self.reason: str | None = None

    def withheld(self, estimate: Estimate, stands: bool, placed: bool) -> frozenset[str]:
        """Give it every estimate. `placed` says that its pose is right in metres, as MetricWay knows."""
        self._lost = self._lost + estimate.interval if estimate.state == State.LOST else 0.0
        self._groundless = 0.0 if stands or self.grounded else self._groundless + estimate.interval
        topics: frozenset[str] = frozenset()
        self.reason = None
        if self._lost > PATIENCE:
            self.reason, topics = BLIND, SURVEY | {"~/points", *["/tf"] * self._strict}
        elif self._strict and not placed:
            self.reason, topics = UNMEASURED, SURVEY | {"/tf"}
        elif self._strict and self._groundless > PATIENCE:
            self.reason, topics = GROUNDLESS, SURVEY
        return topics | {"~/points"} if self._strict and not estimate.metric else topics
