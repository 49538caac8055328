"""The filter converges to the paper's equations, integrated plainly with a dense P on 8×6 pixels."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import dense_P, exp_d, h, log_d, observed, random_belief, rays

from mef_ros.filter import se3
from mef_ros.filter.dense.correction import Corrector
from mef_ros.filter.dense.prediction import predict
from mef_ros.filter.energy import Charbonnier

RAYS = rays()
N = RAYS.shape[1]
BETA, NU = 0.5, 0.5
START = random_belief(np.random.default_rng(0), N)
TRUTH = START.motion.E @ se3.exp(np.array([0.1, 0.05, 0.1, 0.1, -0.15, 0.2]))
OBSERVATION = observed(RAYS, TRUTH, START.pixels.d[::-1], 0.4)

BASIS = [se3.hat(e) for e in np.eye(6)]
# BRACKET[i, j, k] = ⟨[e_i, e_j], e_k⟩, and Koszul's formula for ⟨∇_i e_j, e_k⟩.
BRACKET = np.array([[(a @ b - b @ a)[[0, 1, 2, 2, 0, 1], [3, 3, 3, 1, 2, 0]] for b in BASIS] for a in BASIS])
CONNECTION = (BRACKET - np.einsum("jki->ijk", BRACKET) + np.einsum("kij->ijk", BRACKET)) / 2


def right_hand_sides(E, v, s, P, R, connection):
    """Of equations (17) and (18): the state's velocity in the algebra, and Ṗ."""
    J = np.zeros((2, N, 12 + N))
    for k, e in enumerate(1e-6 * np.eye(6)):
        J[..., k] = (h(RAYS, E @ se3.exp(e), exp_d(s)) - h(RAYS, E @ se3.exp(-e), exp_d(s))) / 2e-6
    J[:, range(N), range(12, 12 + N)] = (h(RAYS, E, exp_d(s + 1e-6)) - h(RAYS, E, exp_d(s - 1e-6))) / 2e-6
    residual = OBSERVATION.y - h(RAYS, E, exp_d(s))
    weight = OBSERVATION.weight * (1 + OBSERVATION.weight * (residual**2).sum(0) / 2 / NU) ** (BETA - 1)
    J, weight = J.reshape(2 * N, -1), np.tile(weight, 2)
    G, H = -J.T @ (weight * residual.ravel()), (J.T * weight) @ J

    velocity = np.r_[v, np.zeros(6 + N)] - P @ G
    C = np.zeros_like(P)
    C[:6, 6:12] = np.eye(6)
    C[:6, :6] = np.einsum("jik,i->kj", connection, v) - np.einsum("ijk,i->kj", connection, velocity[:6])
    return velocity, np.diag(np.r_[R, np.zeros(N)]) + C @ P + P @ C.T - P @ H @ P


def truncated(P):
    shared = P[12:, :12] @ np.linalg.solve(P[:12, :12], P[:12, 12:])
    P = P.copy()
    P[12:, 12:] = shared + np.diag(np.diag(P[12:, 12:] - shared))
    return P


def dense(R, sparsify, connection=CONNECTION, steps=300):
    """Crouch and Grossman's method of the second order, over a unit of time."""

    def advanced(state, slopes, dt):
        (E, v, s, P), (velocity, P_dot) = state, slopes
        step = dt * velocity
        return E @ se3.exp(step[:6]), v + step[6:12], s + step[12:], sparsify(P + dt * P_dot)

    state = START.motion.E, START.motion.v, log_d(START.pixels.d), dense_P(START)
    for _ in range(steps):
        middle = advanced(state, right_hand_sides(*state, R, connection), 0.5 / steps)
        state = advanced(state, right_hand_sides(*middle, R, connection), 1 / steps)
    return state


def ours(R, steps):
    belief, corrector = START, Corrector(Charbonnier(BETA, NU / steps))
    observation = replace(OBSERVATION, weight=OBSERVATION.weight / steps)
    for _ in range(steps):
        belief = corrector.jointly(predict(belief.motion, R, 1 / steps).of(belief.pixels), observation)[0]
    return belief.motion.E, belief.motion.v, log_d(belief.pixels.d), dense_P(belief)


def distances(a, b):
    """For each of E, v, d and P."""
    return np.array([np.linalg.norm(x - y) for x, y in zip(a, b)])


@pytest.mark.parametrize(
    "R, sparsify",
    [(np.full(12, 0.01), truncated), (np.zeros(12), lambda P: P)],
    ids=["with the paper's truncation", "exactly, when nothing needs truncating"],
)
def test_smaller_steps_converge_to_the_dense_integration(R, sparsify):
    limit = dense(R, sparsify)
    coarse, medium, fine = (distances(ours(R, steps), limit) for steps in (8, 64, 512))
    assert (medium < coarse / 5).all() and (fine < medium / 5).all(), (coarse, medium, fine)
    travelled = distances((START.motion.E, START.motion.v, log_d(START.pixels.d), dense_P(START)), limit)
    assert (fine < 0.005 * travelled).all(), fine / travelled

    # The comparison is sharp enough to miss the connection, whose torsion-free rest is ½ad.
    assert distances(dense(R, sparsify, BRACKET / 2), limit)[3] > 5 * fine[3]
