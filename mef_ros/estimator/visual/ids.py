"""Permanent ids for keyframes and landmarks."""

import numpy as np


class Ids:
    """They grow with time, from 1."""

    def __init__(self) -> None:
        self._last = 0

    def take(self, count: int) -> np.ndarray:
        self._last += count
        return np.arange(self._last - count, self._last) + 1
