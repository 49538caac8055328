"""The search for an IMU's rotation and time shift, on made-up turns with noise."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, RotationSpline

from mef_ros import InputError
from mef_ros.sensors.imu_alignment import align


def recorded(random, swing=(0.3, 0.3, 0.3)):
    """The spans, the camera's turns in them, the samples; and the truth."""
    R, shift, knots = (
        Rotation.from_rotvec(random.normal(size=3)),
        random.uniform(-1.5, 1.5),
        np.arange(-3, 18, 0.7),
    )
    attitude = RotationSpline(knots, Rotation.from_rotvec(random.normal(size=(len(knots), 3)) * swing))
    spans, times = np.arange(100)[:, None] * 0.15 + [0, 0.15], np.arange(-2, 17, 0.005)
    turns = (
        attitude(spans[:, 0]).inv()
        * attitude(spans[:, 1])
        * Rotation.from_rotvec(random.normal(0, 5e-4, (100, 3)))
    )
    rates = (
        R.inv().apply(attitude(times, 1))
        + random.normal(0, 0.02, 3)
        + random.normal(0, 0.005, (len(times), 3))
    )
    return spans, turns.as_matrix(), np.column_stack([times + shift, rates, 0 * rates]), R, shift


@pytest.mark.parametrize("seed", range(6))
def test_any_rotation_and_shift_are_found_within_what_is_claimed(seed):
    spans, turns, samples, R, shift = recorded(np.random.default_rng(seed))
    turns[::20] = np.eye(3)  # where the camera was wrong
    found = align(spans, turns, samples)
    assert (Rotation.from_matrix(found.R) * R.inv()).magnitude() < min(3 * found.R_sigma, np.radians(1))
    assert abs(found.shift - shift) < min(3 * found.shift_sigma, 0.005)


@pytest.mark.parametrize(
    "swing, factors, cause",
    [
        ((0, 0.3, 0), (1, 1, 1), "does not suffice"),
        ((0, 0, 0), (1, 1, 1), "does not suffice"),
        ((0.3, 0.3, 0.3), (57.3, 57.3, 57.3), "is it in rad/s"),
        ((0.3, 0.3, 0.3), (1, -1, 1), "left-handed"),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_what_cannot_give_them_is_refused(swing, factors, cause, seed):
    spans, turns, samples, *_ = recorded(np.random.default_rng(seed), swing)
    with pytest.raises(InputError, match=cause):
        align(spans, turns, samples * [1, *factors, 1, 1, 1])
