"""The group SE(3) of rigid motions, as 4×4 matrices. Twists are (translation, rotation)."""

import math

import numpy as np


def skew(a: np.ndarray) -> np.ndarray:
    """The matrix of the cross product a × ·."""
    return np.array([[0.0, -a[2], a[1]], [a[2], 0.0, -a[0]], [-a[1], a[0], 0.0]])


def hat(twist: np.ndarray) -> np.ndarray:
    """mat_se: a twist as an element of the Lie algebra."""
    matrix = np.zeros((4, 4))
    matrix[:3, :3], matrix[:3, 3] = skew(twist[3:]), twist[:3]
    return matrix


def compose(rotation: np.ndarray, translation: np.ndarray) -> np.ndarray:
    T = np.eye(4)
    T[:3, :3], T[:3, 3] = rotation, translation
    return T


def inverse(T: np.ndarray) -> np.ndarray:
    return compose(T[:3, :3].T, -T[:3, :3].T @ T[:3, 3])


def _rotation_and_jacobian(omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angle = math.sqrt(omega @ omega)
    if angle < 1e-4:  # the closed forms cancel
        a, b, c = 1 - angle**2 / 6, 1 / 2 - angle**2 / 24, 1 / 6 - angle**2 / 120
    else:
        a = math.sin(angle) / angle
        b, c = 2 * (math.sin(angle / 2) / angle) ** 2, (1 - a) / angle**2
    W = skew(omega)
    W2 = W @ W
    return np.eye(3) + a * W + b * W2, np.eye(3) + b * W + c * W2


def exp(twist: np.ndarray) -> np.ndarray:
    rotation, jacobian = _rotation_and_jacobian(twist[3:])
    return compose(rotation, jacobian @ twist[:3])


def quaternion(R: np.ndarray) -> np.ndarray:
    """The unit quaternion (x, y, z, w), w ≥ 0, of a rotation or a pose."""
    R = R[:3, :3]
    outer = np.empty((4, 4))  # 4 q qᵀ, of which the largest row is the most exact
    outer[:3, :3] = R + R.T + (1 - np.trace(R)) * np.eye(3)
    outer[3, :3] = outer[:3, 3] = R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1]
    outer[3, 3] = 1 + np.trace(R)
    q = outer[np.argmax(np.diag(outer))]
    return q / math.copysign(np.linalg.norm(q), q[3])


def from_quaternion(q: np.ndarray, translation: np.ndarray) -> np.ndarray:
    """The pose with the rotation (x, y, z, w), which need not be normalised."""
    q = np.asarray(q, float) / np.linalg.norm(q)
    W = skew(q[:3])
    return compose(np.eye(3) + 2 * q[3] * W + 2 * W @ W, translation)


def normalized(T: np.ndarray) -> np.ndarray:
    """The pose without the rounding errors that long products gather."""
    return from_quaternion(quaternion(T), T[:3, 3])


def log(T: np.ndarray) -> np.ndarray:
    q = quaternion(T)
    sine = math.sqrt(q[:3] @ q[:3])
    omega = q[:3] * (2 * math.atan2(sine, q[3]) / sine if sine > 1e-12 else 2.0)
    return np.concatenate([np.linalg.solve(_rotation_and_jacobian(omega)[1], T[:3, 3]), omega])


def adjoint(T: np.ndarray) -> np.ndarray:
    """Ad_T, for which T · exp(ξ) = exp(Ad_T ξ) · T."""
    A = np.zeros((6, 6))
    A[:3, :3] = A[3:, 3:] = T[:3, :3]
    A[:3, 3:] = skew(T[:3, 3]) @ T[:3, :3]
    return A


def ad(twist: np.ndarray) -> np.ndarray:
    """ad_ξ, the matrix of the Lie bracket [ξ, ·]."""
    A = np.zeros((6, 6))
    A[:3, :3] = A[3:, 3:] = skew(twist[3:])
    A[:3, 3:] = skew(twist[:3])
    return A


def connection(twist: np.ndarray) -> np.ndarray:
    """ω_ξ, the matrix of η ↦ ∇_ξ η: Levi-Civita, for the metric in which twists are orthonormal."""
    A = np.zeros((6, 6))
    A[:3, :3], A[3:, 3:] = skew(twist[3:]), skew(twist[3:]) / 2
    return A
