"""The same scene later in the day. `dusk` goes from 0, which changes nothing, to 1."""

from __future__ import annotations

import cv2
import numpy as np

LOW_SUN = np.array([0.8, 0.55, 0.2])  # opposite the day's


def relit(faces: np.ndarray, dusk: float) -> np.ndarray:
    """The sun has gone round, so that other faces are the bright ones."""
    faces, normal = faces.copy(), np.cross(faces["down"], faces["right"])
    sunlit = np.maximum(normal @ LOW_SUN / np.linalg.norm(normal, axis=1), 0)
    faces["light"] += dusk * (0.7 + 0.6 * sunlit - faces["light"])
    return faces


def dimmed(image: np.ndarray, dusk: float) -> np.ndarray:
    """Darker, and most of all in the shadows."""
    return cv2.pow(np.maximum(image, 0) / 255, 1 + 0.5 * dusk) * np.float32(255 * (1 - 0.45 * dusk))
