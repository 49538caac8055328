"""The window against Theorem 3, integrated plainly with a dense P over keyframes, optics and landmarks."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import rays
from scipy.linalg import block_diag

from mef_ros.filter import se3
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.optics import Optics, displacement
from mef_ros.filter.window import (
    NOW,
    UNSEEN,
    Prior,
    Window,
    correct,
    correct_newest,
    on_optics,
    seen_from,
    triangulate,
)
from mef_ros.mapping.dense_term import across_edges
from mef_ros.native.structs import FRAME, LANDMARK, OPTICS

RNG = np.random.default_rng(0)
RAYS = rays(4, 3) / np.linalg.norm(rays(4, 3), axis=0)
N, FRAMES, FREE = RAYS.shape[1], 4, np.array([NOW, 2, 3])  # keyframe 1 is held
HEAD = FRAME * len(FREE) + OPTICS
POSES = np.array([se3.exp(RNG.normal(0, [0.4] * 3 + [0.1] * 3)) for _ in range(FRAMES)])
RATES, D, ORIGINS = RNG.normal(0, 1, (FRAMES, 6)), RNG.uniform(0.1, 0.4, N), RNG.normal(0, 0.1, (N, 3))
CORNERS = np.tile(1e4 * np.array([2, 0.5, 1]), (FRAMES, N, 1))  # xx, xy and yy of each view's Q⁻¹
SEEN = np.arange(FRAMES)[:, None] != np.arange(N) % 6 + 1
Z0 = np.diag(np.r_[RNG.uniform(100, 400, HEAD), np.tile([1e-2, 1e-2, 400], N)])
OFFSET = RNG.normal(0, 1, len(Z0))
QUADRATIC = Charbonnier(1, 1)


def state(x):
    """Poses, skews, optics, rays and disparities, at the coordinates x about the prior's mean."""
    poses, skews = POSES.copy(), np.zeros((FRAMES, 3))
    for frame, part in zip(FREE, x[: HEAD - OPTICS].reshape(-1, FRAME)):
        poses[frame], skews[frame] = poses[frame] @ se3.exp(part[:6]), part[6:]
    a, b, d = x[HEAD:].reshape(N, 3).T
    return poses, skews, x[HEAD - OPTICS : HEAD], RAYS + [a, b, 0 * d], D + d


def h(x):
    """A point is seen through the lens from where the camera is when its row is read."""
    poses, skews, (readout, *lens, tx, ty), directions, d = state(x)
    points, y = ORIGINS + (directions / np.linalg.norm(directions, axis=0) / d).T, np.zeros((FRAMES, N, 2))
    for frame in range(FRAMES):
        q = (points - poses[frame, :3, 3]) @ poses[frame, :3, :3]
        twist = readout * RATES[frame] + np.r_[0, 0, 0, skews[frame]]
        q -= q[:, 1:2] / q[:, 2:] * (twist[:3] + np.cross(twist[3:], q))
        z = q[:, :2] / q[:, 2:]
        y[frame] = z
        for _ in range(5):  # the lens is a function of the place in the image
            radial = np.polyval(lens[::-1], np.square(y[frame]).sum(1, keepdims=True))
            y[frame] = z * (1 + radial + y[frame] @ [[tx], [ty]])
    return y


def with_dense_pixels():
    """The later half of the points lie on edges, and are weighted as the dense map hands them over."""
    c, s = (f(np.linspace(0, 3, N // 2) + 0.03 * np.arange(FRAMES)[:, None]) for f in (np.cos, np.sin))
    edges, on_edge = across_edges(2e4 * np.stack([c * c + 0.1, c * s, s * s + 0.1], 2))
    assert on_edge.all()
    return np.concatenate([CORNERS[:, : N // 2], edges], 1)


def whitened(y, W=CORNERS):
    return (y[SEEN][:, None] @ np.linalg.cholesky(W[SEEN][:, [[0, 1], [1, 2]]])).ravel()


def jacobian(x, W):
    return np.column_stack([whitened(h(x + e) - h(x - e), W) / 2e-6 for e in 1e-6 * np.eye(len(x))])


def dense(y, W):
    """ẋ = −P·G and Ṗ = −PHP over a unit of time. P·H is huge at first, so the steps start small."""
    x, Z = np.zeros(len(Z0)), Z0
    for dt in np.diff(np.r_[0, np.geomspace(1e-5, 1, 12)]):
        J = jacobian(x, W)
        Z = Z + dt * J.T @ J
        x = x + dt * np.linalg.solve(Z, J.T @ whitened(y - h(x), W))
    return x, np.linalg.inv(Z)


def problem(y, W=CORNERS):
    landmarks = np.zeros(N, LANDMARK)
    landmarks["origin"], landmarks["ray"], landmarks["prior_p"] = ORIGINS, RAYS.T, 1 / 400
    landmarks["d"] = landmarks["prior_d"] = D
    views = landmarks["views"]
    views["frame"], views["weight"][:, :FRAMES] = UNSEEN, W.swapaxes(0, 1)
    views["frame"][:, :FRAMES] = np.where(SEEN.T, np.arange(FRAMES), UNSEEN)
    views["y"][:, :FRAMES] = y.swapaxes(0, 1)
    window = Window(POSES.copy(), np.c_[RATES, np.zeros((FRAMES, 3))], np.zeros(OPTICS), landmarks)
    window = window.of(np.arange(N // 2)).joined(landmarks[N // 2 :])
    return window, Prior(FREE, POSES[FREE], np.zeros(OPTICS), Z0[:HEAD, :HEAD])


def parts(window):
    return window.poses, window.rates[:, 6:], window.optics, window.landmarks["d"]


def errors(size, W):
    """Of poses, skews, optics and disparities, over how far each has moved; then of P and of p."""
    y = h(size * OFFSET)
    (x, P), (start, prior) = dense(y, W), problem(y, W)
    ours, (poses, skews, optics, _, d) = correct(start, prior, QUADRATIC, 10, converged=0), state(x)
    p = np.array([np.linalg.inv(block)[2, 2] for block in own_blocks(np.linalg.inv(P))])
    pairs = zip(
        (*parts(ours.window), ours.P, ours.window.landmarks["p"]),
        (poses, skews, optics, d, P[:HEAD, :HEAD], p),
    )
    return np.array(
        [np.linalg.norm(a - b) / np.linalg.norm(b - c) for (a, b), c in zip(pairs, (*parts(start), 0, 0))]
    )


def own_blocks(Z):
    return [Z[i : i + 3, i : i + 3] for i in range(HEAD, len(Z), 3)]


@pytest.mark.parametrize("W", [CORNERS, with_dense_pixels()], ids=["landmarks", "joint"])
def test_the_correction_converges_to_the_dense_integration(W):
    """The theorem is exact to the second order of the energy, so the two part with the error's square."""
    coarse, fine = errors(1e-2, W), errors(1e-3, W)
    assert (fine < coarse / 5).all() and (fine < 0.01).all(), (coarse, fine)


def test_the_optics_alone_learn_what_the_whole_window_would():
    window, prior = problem(h(1e-3 * OFFSET))
    Z = block_diag(prior.Z[:-OPTICS, :-OPTICS], prior.Z[-OPTICS:, -OPTICS:])
    prior = Prior(prior.frames, prior.poses, prior.optics + 1e-3, Z)
    whole = correct(window, prior, QUADRATIC, 1)
    alone = Optics(prior.optics, Z[-OPTICS:, -OPTICS:]).learnt(
        window.optics, *on_optics(window, prior, QUADRATIC)
    )
    np.testing.assert_allclose(alone.mean, whole.window.optics, rtol=1e-5)
    np.testing.assert_allclose(np.linalg.inv(alone.Z), whole.P[-OPTICS:, -OPTICS:], rtol=1e-5, atol=1e-12)


def test_optics_that_are_held_are_as_if_known_exactly():
    window, prior = problem(h(1e-3 * OFFSET))
    Z = prior.Z[:-OPTICS, :-OPTICS]
    known = replace(prior, Z=block_diag(Z, 1e18 * np.eye(OPTICS)))
    ours, theirs = (correct(window, each, QUADRATIC, 2) for each in (replace(prior, optics=None, Z=Z), known))
    for a, b in zip(parts(ours.window), parts(theirs.window)):
        np.testing.assert_allclose(a, b, atol=1e-10)
    np.testing.assert_allclose(ours.Z, theirs.Z[:-OPTICS, :-OPTICS], rtol=1e-6, atol=1e-3)


def test_the_energy_is_the_plain_sum():
    y, (beta, nu) = h(0.01 * OFFSET), (0.3, 2.0)
    misfits = np.square(whitened(y - h(0 * OFFSET))).reshape(-1, 2).sum(1) / 2
    result = correct(*problem(y), Charbonnier(beta, nu), 0)
    np.testing.assert_allclose(
        result.window.landmarks["views"]["misfit"][:, :FRAMES].T[SEEN], misfits, rtol=1e-3
    )
    assert result.energy == pytest.approx((nu / beta * ((1 + misfits / nu) ** beta - 1)).sum(), rel=1e-3)


def test_a_robust_energy_lets_an_outlier_go():
    y = h(0 * OFFSET)
    y[2, 3] += 0.3
    robust, plain = (correct(*problem(y), phi, 30, 0).window for phi in (Charbonnier(0.1, 1), QUADRATIC))
    assert np.abs(robust.poses - POSES).max() < np.abs(plain.poses - POSES).max() / 30


def test_the_newest_frame_alone_is_corrected_as_by_all_views():
    """A landmark's own block of Z stands for its earlier views, while the keyframes are held."""
    y = h(0 * OFFSET)
    y[NOW] = h(1e-3 * OFFSET)[NOW]
    start, _ = problem(y)
    prior = Prior(FREE[:1], POSES[:1], start.optics, block_diag(Z0[:FRAME, :FRAME], 1e14 * np.eye(OPTICS)))
    expected = correct(start, prior, QUADRATIC, 5, converged=0)

    start.landmarks["views"]["frame"][:, NOW] = UNSEEN
    ours = triangulate(start, QUADRATIC, 0)
    Z, _ = correct_newest(
        ours, Prior(FREE[:1], POSES[:1], None, Z0[:FRAME, :FRAME].copy()), QUADRATIC, (1, 1, 1)
    )
    moved = np.linalg.norm(expected.window.poses - POSES)
    assert np.linalg.norm(ours.poses - expected.window.poses) < 0.01 * moved
    assert np.linalg.norm(Z - expected.Z[:FRAME, :FRAME]) < 0.01 * np.linalg.norm(Z)


def test_landmarks_are_predicted_where_the_model_puts_them():
    """To the first order."""
    x = np.zeros(len(Z0))
    x[6:FRAME], x[HEAD - OPTICS : HEAD] = [1e-4, -2e-4, 1e-4], [2e-4, -1e-4, 3e-4, -2e-4, 4e-4, 2e-4, -3e-4]
    window = replace(problem(h(x))[0], optics=state(x)[2])
    z, d, _ = seen_from(window.points(), POSES[NOW])
    np.testing.assert_allclose(z.T, h(0 * x)[NOW], atol=1e-12)
    moved = displacement(window.optics, np.r_[RATES[NOW], x[6:FRAME]], z, d)
    assert np.linalg.norm((z + moved).T - h(x)[NOW]) < 0.005 * np.linalg.norm(moved)
