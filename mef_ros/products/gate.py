"""What `require_metric` holds back, so that no planner takes another unit for metres."""

from mef_ros.estimate import Estimate, State

LENGTHS = frozenset(("/tf", "~/points", "~/obstacles", "~/scan"))
PATIENCE = 1.0  # seconds for which a lost pose is still sent


class Gate:
    def __init__(self) -> None:
        self._lost = 0.0

    def withheld(self, estimate: Estimate) -> frozenset[str]:
        """Give it every estimate."""
        self._lost = self._lost + estimate.interval if estimate.state == State.LOST else 0.0
        if not estimate.metric:
            return LENGTHS
        return frozenset(["/tf"] if self._lost > PATIENCE else [])
