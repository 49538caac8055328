import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_ros.filter import disparity_group as group
from mef_ros.filter import se3

SEEDS = range(10)


def twist(rng, angle):
    axis = rng.normal(size=3)
    return np.r_[rng.normal(size=3), angle * axis / np.linalg.norm(axis)]


def power_series(matrix):
    total = term = np.eye(len(matrix))
    for n in range(1, 50):
        term = term @ matrix / n
        total = total + term
    return total


@pytest.mark.parametrize("seed", SEEDS)
def test_disparities_form_a_commutative_group(seed):
    x, y, z = np.random.default_rng(seed).uniform(0.01, 0.99, (3, 50))
    assert_allclose(group.product(group.product(x, y), z), group.product(x, group.product(y, z)))
    assert_allclose(group.product(x, y), group.product(y, x))
    assert_allclose(group.product(x, group.IDENTITY), x)
    assert_allclose(group.product(x, group.inverse(x)), group.IDENTITY)
    assert ((group.product(x, y) > 0) & (group.product(x, y) < 1)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_exp_of_disparities_turns_sums_into_products(seed):
    s, t = np.random.default_rng(seed).normal(0, 0.5, (2, 50))
    assert_allclose(group.exp(s), np.exp(4 * s) / (1 + np.exp(4 * s)))
    assert_allclose(group.exp(s + t), group.product(group.exp(s), group.exp(t)))
    assert_allclose(group.log(group.exp(s)), s, atol=1e-12)
    assert_allclose(group.slope(group.exp(s)), (group.exp(s + 1e-6) - group.exp(s - 1e-6)) / 2e-6, rtol=1e-5)


@pytest.mark.parametrize("angle", [0, 1e-9, 9e-5, 1.1e-4, 2.1e-4, 0.01, 1, 3.1])
def test_exp_of_motions_is_the_matrix_exponential_and_log_undoes_it(angle):
    rng = np.random.default_rng(0)
    for xi in (twist(rng, angle) for _ in SEEDS):
        assert_allclose(se3.exp(xi), power_series(se3.hat(xi)), atol=1e-10)
        assert_allclose(se3.log(se3.exp(xi)), xi, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_inverse_adjoint_and_quaternion(seed):
    rng = np.random.default_rng(seed)
    T, xi = se3.exp(twist(rng, rng.uniform(0, np.pi))), twist(rng, 0.5)
    assert_allclose(T @ se3.inverse(T), np.eye(4), atol=1e-12)
    assert_allclose(T @ se3.exp(xi), se3.exp(se3.adjoint(T) @ xi) @ T, atol=1e-12)
    assert_allclose(se3.from_quaternion(3 * se3.quaternion(T), T[:3, 3]), T, atol=1e-12)


def test_a_half_turn_has_a_quaternion():
    assert_allclose(np.abs(se3.quaternion(np.diag([-1.0, 1, -1, 1]))), [0, 1, 0, 0])
