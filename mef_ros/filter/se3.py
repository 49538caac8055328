"""The group SE(3) of rigid motions, as 4×4 matrices. Twists are (translation, rotation)."""

import math
from collections.abc import Sequence

import numpy as np

Rows = Sequence[Sequence[float]]
_IDENTITY = np.eye(4)


def skew(a: np.ndarray) -> np.ndarray:
    """The matrix of the cross product a × ·."""
    return np.array([[0.0, -a[2], a[1]], [a[2], 0.0, -a[0]], [-a[1], a[0], 0.0]])


def hat(twist: np.ndarray) -> np.ndarray:
    """mat_se: a twist as an element of the Lie algebra."""
    matrix = np.zeros((4, 4))
    matrix[:3, :3], matrix[:3, 3] = skew(twist[3:]), twist[:3]
    return matrix


def compose(rotation: np.ndarray, translation: np.ndarray) -> np.ndarray:
    T = _IDENTITY.copy()
    T[:3, :3], T[:3, 3] = rotation, translation
    return T


def inverse(T: np.ndarray) -> np.ndarray:
    *back, (x, y, z) = T[:3].T.tolist()
    return _pose(back, [-(a * x + b * y + c * z) for a, b, c in back])


def scaled(T: np.ndarray, factor: float) -> np.ndarray:
    """The same pose with all lengths multiplied."""
    return compose(T[:3, :3], factor * T[:3, 3])


# These work on plain floats: a frame calls them dozens of times, and NumPy is slow with so few numbers.


def _pose(rows: Rows, translation: Sequence[float]) -> np.ndarray:
    (x, y, z), (first, second, third) = translation, rows
    return np.array([*first, x, *second, y, *third, z, 0.0, 0.0, 0.0, 1.0]).reshape(4, 4)


def _polynomial(omega: Sequence[float], a: float, b: float) -> Rows:
    """I + a·W + b·W² with W = skew(ω)."""
    x, y, z = omega
    c = 1 - b * (x * x + y * y + z * z)
    return (
        (c + b * x * x, b * x * y - a * z, b * x * z + a * y),
        (b * x * y + a * z, c + b * y * y, b * y * z - a * x),
        (b * x * z - a * y, b * y * z + a * x, c + b * z * z),
    )


def _times(rows: Rows, vector: np.ndarray) -> list[float]:
    x, y, z = vector.tolist()
    return [a * x + b * y + c * z for a, b, c in rows]


def _coefficients(omega: Sequence[float]) -> tuple[float, float, float]:
    """sin θ / θ, (1 − cos θ) / θ² and (θ − sin θ) / θ³."""
    angle = math.hypot(*omega)
    if angle < 1e-4:  # the closed forms cancel
        return 1 - angle**2 / 6, 1 / 2 - angle**2 / 24, 1 / 6 - angle**2 / 120
    a = math.sin(angle) / angle
    return a, 2 * (math.sin(angle / 2) / angle) ** 2, (1 - a) / (angle * angle)


def _rotation(omega: np.ndarray) -> Rows:
    return _polynomial(omega.tolist(), *_coefficients(omega.tolist())[:2])


def exp(twist: np.ndarray) -> np.ndarray:
    omega = twist[3:].tolist()
    a, b, c = _coefficients(omega)
    return _pose(_polynomial(omega, a, b), _times(_polynomial(omega, b, c), twist[:3]))


def log(T: np.ndarray) -> np.ndarray:
    *axis, cosine = _quaternion(T)
    sine = math.hypot(*axis)
    half = math.atan2(sine, cosine)
    omega = [each * (2 * half / sine if sine > 1e-12 else 2.0) for each in axis]
    b = (1 - half * cosine / sine) / (2 * half) ** 2 if half > 1e-4 else 1 / 12
    return np.array([*_times(_polynomial(omega, -0.5, b), T[:3, 3]), *omega])


def quaternion(R: np.ndarray) -> np.ndarray:
    """The unit quaternion (x, y, z, w), w ≥ 0, of a rotation or a pose."""
    return np.array(_quaternion(R))


def _quaternion(R: np.ndarray) -> list[float]:
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = R[:3, :3].tolist()
    outer = [  # 4 q qᵀ, of which the largest row is the most exact
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    ]
    diagonal = [row[i] for i, row in enumerate(outer)]
    q = outer[diagonal.index(max(diagonal))]
    length = math.copysign(math.hypot(*q), q[3])
    return [each / length for each in q]


def from_quaternion(q: np.ndarray, translation: np.ndarray) -> np.ndarray:
    """The pose with the rotation (x, y, z, w), which need not be normalised."""
    q = np.asarray(q, float) / np.linalg.norm(q)
    W = skew(q[:3])
    return compose(np.eye(3) + 2 * q[3] * W + 2 * W @ W, translation)


def normalized(T: np.ndarray) -> np.ndarray:
    """The pose without the rounding errors that long products gather."""
    *axis, cosine = _quaternion(T)
    return _pose(_polynomial(axis, 2 * cosine, 2), T[:3, 3].tolist())


def adjoint(T: np.ndarray) -> np.ndarray:
    """Ad_T, for which T · exp(ξ) = exp(Ad_T ξ) · T."""
    A = np.zeros((6, 6))
    A[:3, :3] = A[3:, 3:] = T[:3, :3]
    A[:3, 3:] = skew(T[:3, 3]) @ T[:3, :3]
    return A


def transport(twist: np.ndarray) -> np.ndarray:
    """exp(−ω_ξ), the parallel transport of twists along exp(ξ).

    ω is the Levi-Civita connection of the metric in which twists are orthonormal:
    ω_ξ η = (ξ_r × η_t, ½ ξ_r × η_r).
    """
    A = np.zeros((6, 6))
    A[:3, :3] = _rotation(-twist[3:])
    A[3:, 3:] = _rotation(-twist[3:] / 2)
    return A
