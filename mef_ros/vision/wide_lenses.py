"""Lenses that may see more than a hemisphere. Vectors lie along the first axis, and m = (pixel − c) / f.

double_sphere      ξ, α                 Usenko, Demmel and Cremers, 2018
extended_unified   α, β                 Khomutenko, Garcia and Martinet, 2016
omnidirectional    ξ, k₁, k₂, p₁, p₂    Mei and Rives, 2007
equidistant        k₁ to k₄             Kannala and Brandt, 2006
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

ANGLES = np.linspace(0, np.pi, 4001)[:-1]  # from the optical axis


def projected(model: str, D: Sequence[float], points: np.ndarray) -> np.ndarray:
    """m of points in the camera's frame."""
    x, y, z = points
    rr = x * x + y * y
    if model == "equidistant":
        theta = np.arctan2(np.sqrt(rr), z)
        return points[:2] * theta * np.polyval([*D[::-1], 1], theta**2) / np.maximum(np.sqrt(rr), 1e-12)
    if model == "extended_unified":
        alpha, beta = D
        return points[:2] / (alpha * np.sqrt(beta * rr + z * z) + (1 - alpha) * z)
    shifted = z + D[0] * np.sqrt(rr + z * z)
    if model == "double_sphere":
        return points[:2] / (D[1] * np.sqrt(rr + shifted**2) + (1 - D[1]) * shifted)
    m = points[:2] / shifted
    return m * (1 + (m * m).sum(0) * (D[1] + D[2] * (m * m).sum(0))) + _tangential(m, *D[3:])


def bearings(model: str, D: Sequence[float], m: np.ndarray) -> np.ndarray:
    """The unit vectors that project to m; NaN beyond the angle at which the model folds back."""
    tangential = D[3:] if model == "omnidirectional" else []
    with np.errstate(divide="ignore", invalid="ignore"):
        meridian = np.array([np.sin(ANGLES), 0 * ANGLES, np.cos(ANGLES)])
        radii = projected(model, [*D[: len(D) - len(tangential)], *[0] * len(tangential)], meridian)[0]
    valid = np.r_[True, np.logical_and.accumulate(np.diff(radii) > 0)]

    def radially(m: np.ndarray) -> np.ndarray:
        radius = np.hypot(*m)
        theta = np.interp(radius, radii[valid], ANGLES[valid], right=np.nan)
        return np.array([*(m * np.sin(theta) / np.maximum(radius, 1e-12)), np.cos(theta)])

    rays = radially(m)
    for _ in range(8 * any(tangential)):
        rays = radially(m - _tangential(rays[:2] / (rays[2] + D[0]), *tangential))
    return rays


def magnification(model: str, D: Sequence[float]) -> float:
    """The focal length at the centre of the image, over f."""
    return 1 / (1 + D[0]) if model in ("double_sphere", "omnidirectional") else 1.0


def fault(model: str, D: Sequence[float]) -> str | None:
    """What rules these coefficients out."""
    if model == "double_sphere" and not (abs(D[0]) < 1 and 0 <= D[1] <= 1):
        return "xi must lie between -1 and 1, and alpha between 0 and 1"
    if model == "extended_unified" and not (0 <= D[0] <= 1 and 0 < D[1] < 100):
        return "alpha must lie between 0 and 1, and beta between 0 and 100"
    return "xi must lie between 0 and 100" if model == "omnidirectional" and not 0 <= D[0] < 100 else None


def _tangential(m: np.ndarray, p1: float, p2: float) -> np.ndarray:
    (x, y), rr = m, (m * m).sum(0)
    return np.array([2 * p1 * x * y + p2 * (rr + 2 * x * x), p1 * (rr + 2 * y * y) + 2 * p2 * x * y])
