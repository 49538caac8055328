"""Each kernel against its formula in plain NumPy. The correction's is with the filter's tests."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mef_ros import native
from mef_ros.frontend.frame import GreyFrame
from mef_ros.native.bands import row_slopes
from mef_ros.native.columns import (
    Odds,
    blank_stretches,
    contrast,
    lowest_rows,
    running_median,
    summits,
    summits_of_alike,
)
from mef_ros.native.cores import Cores
from mef_ros.native.outlines import like_quantiles
from mef_ros.native.pair import Pair
from mef_ros.native.ranks import soft_ranks
from mef_ros.native.spreading import spread
from mef_ros.native.structs import FRINGE, GROUP
from mef_ros.native.sweep import Prices, Sweeper

SHAPE = HEIGHT, WIDTH = 35, 53  # no multiple of any block
BLOCKS = (HEIGHT + 1) // 2, (WIDTH + 1) // 2
V, U = np.indices(SHAPE)
M = np.array([[2.02, 0.03, 1.3, 31], [-0.02, 1.98, 0.6, -9], [1e-4, -2e-4, 1, 0.2]])
PRICES = Prices()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def texture(rng, shape):
    smooth = cv2.GaussianBlur(rng.normal(size=shape), (0, 0), 1.5)
    return np.clip(128 + 25 * smooth / smooth.std(), 1, 255).astype(np.uint8)


@pytest.fixture
def pair(rng):
    image, reference = texture(rng, SHAPE), np.pad(texture(rng, (2 * HEIGHT - 2, 2 * WIDTH - 2)), 1)
    image[20:24, 30:36] = 0
    return Pair(image, reference, M, np.zeros((2, *SHAPE)) + [[[0.7]], [[-0.4]]])


def project(d, u=U, v=V):
    q = np.tensordot(M, np.stack(np.broadcast_arrays(u, v, 1, d)), 1)
    return q[:2] / q[2], q[2]


def test_matrices_at_every_pixel(rng):
    planes, A = rng.normal(size=(12, *SHAPE)).astype(np.float32), rng.normal(size=(12, 12))
    assert_allclose(native.mix(A[:5], planes), np.einsum("ij,jvu->ivu", A[:5], planes), atol=1e-5)
    expected = np.einsum("ivu,ij,jvu->vu", planes, A @ A.T, planes)
    assert_allclose(native.quadratic_form(A @ A.T, planes), expected, rtol=1e-4)
    index, gain = rng.integers(0, U.size, SHAPE), rng.normal(size=SHAPE)
    assert_allclose(native.gather(planes, index, gain), planes.reshape(12, -1)[:, index] * gain, rtol=1e-6)


@pytest.mark.parametrize("fine", [False, True])
def test_sweep_costs(pair, rng, fine):
    sweeper = Sweeper(SHAPE, fine, Cores(2))
    labels, favoured = np.linspace(0, 0.5, sweeper.labels), rng.integers(0, 9, BLOCKS).astype(np.uint8)
    past = rng.integers(0, [[[sweeper.labels]], [[PRICES.memory + 1]]], (2, *BLOCKS))
    sweeper.measure(pair, labels, favoured, PRICES, past)
    image = np.pad(pair.image, ((1, 2), (1, 2)))  # what lies outside is unseen
    v, u = np.indices(image.shape)
    aside, below = u % GROUP - (GROUP - 1) / 2, v % 2 - 0.5  # each group of pixels moves as its middle does
    for k, d in enumerate(labels):
        middle = project(d, u - 1 - aside, v - 1 - below)[0] + pair.offsets[:, :1, :1]
        x, y = np.floor(middle + [2 * aside, 2 * below]).astype(int)
        seen = pair.reference[y.clip(0, 2 * HEIGHT - 1), x.clip(0, 2 * WIDTH - 1)].astype(int)
        miss = np.where(seen * image, np.minimum(np.abs(seen - image), PRICES.cap), PRICES.unseen)
        window = np.lib.stride_tricks.sliding_window_view(miss, (4, 4))[::2, ::2].sum(2) @ [0.5, 1, 1, 0.5]
        lean = PRICES.lean * (favoured > 0) * (1 * (k != favoured) + (k < favoured.astype(int) - 2))
        lean += np.minimum(2 * np.abs(k - past[0]), past[1])
        assert np.mean(sweeper.costs[..., k] == (3 * ((window + 1) // 2) // 2 + 2) // 4 + lean) > 0.98
        assert np.abs(sweeper.costs[..., k] - 9 / 4 * window / 12 - lean).mean() < 0.5


def test_a_block_gives_its_value_to_its_pixels_and_takes_their_mean(rng):
    sweeper, plane = Sweeper(SHAPE, False, Cores(1)), rng.integers(0, 9, BLOCKS).astype(np.uint8)
    assert_array_equal(sweeper.enlarged(plane), plane[V // 2, U // 2])
    assert_array_equal(sweeper.pooled(sweeper.enlarged(plane)), plane)


def path_down(costs, grey):
    paths = np.zeros(costs.shape, int)
    for v in range(len(costs)):
        before = paths[v - 1] if v else paths[0]
        edge = np.abs(grey[v].astype(int) - grey[max(v - 1, 0)])
        jump = (PRICES.step + PRICES.jump / (1 + edge / PRICES.edge)).astype(int)[:, None]
        walled = np.pad(before, ((0, 0), (1, 1)), constant_values=999)
        step = np.minimum(walled[:, :-2], walled[:, 2:]) + PRICES.step
        total = costs[v] + np.minimum(np.minimum(before, step), jump)
        paths[v] = total - total.min(1, keepdims=True)
    return paths


@pytest.mark.parametrize("fine", [False, True])
def test_semi_global_matching(rng, fine):
    sweeper, grey = Sweeper(SHAPE, fine, Cores(2)), texture(rng, BLOCKS) // 32 * 32
    wanted = np.where(U < 25, 3 + V // 4, 28)[::2, ::2, None]
    worst = 9 * PRICES.cap // 4 + 2 * PRICES.lean + 1
    noisy = 30 * np.abs(np.arange(sweeper.labels) - wanted) + rng.integers(0, 40, sweeper.costs.shape)
    costs = sweeper.costs[:] = np.minimum(noisy, worst)

    def mean_of_two(costs, grey):
        return (path_down(costs, grey) + path_down(costs.swapaxes(0, 1), grey.T).swapaxes(0, 1) + 1) // 2

    total = mean_of_two(costs, grey) + mean_of_two(costs[::-1, ::-1], grey[::-1, ::-1])[::-1, ::-1]
    best = total.argmin(2)[..., None]
    label, lead, cost = sweeper.choose(grey, PRICES)
    assert np.abs(label - best[..., 0]).max() <= 0.5
    rivals = np.where(np.abs(np.arange(sweeper.labels) - best) > 2, total, 999)
    assert_array_equal(lead, rivals.min(2) - total.min(2))
    assert_array_equal(cost, np.take_along_axis(costs, best, 2)[..., 0])


def test_the_best_claim_of_the_blocks_on_each_spot(pair, rng):
    d, cost = rng.uniform(0, 0.5, BLOCKS), rng.uniform(size=BLOCKS)
    v, u = 2 * np.indices(BLOCKS) + 0.5
    x, y = np.floor(project(d, u, v)[0] / 4).astype(int).reshape(2, -1)
    inside = (x >= 0) & (x < BLOCKS[1]) & (y >= 0) & (y < BLOCKS[0])
    expected = np.arange(d.size)
    for i in np.flatnonzero(inside):
        rivals = np.flatnonzero((x == x[i]) & (y == y[i]))
        expected[i] = rivals[cost.take(rivals).argmin()]
    assert np.mean(expected != np.arange(d.size)) > 0.1
    assert_array_equal(pair.best_claims(d, cost).ravel(), expected)


@pytest.mark.parametrize("share", [0.25, 0.5])
def test_the_quantile_of_like_pixels(rng, share):
    labels, shade = rng.integers(0, 256, SHAPE).astype(np.uint8), texture(rng, SHAPE)
    shade[:8, :8], shade[-8:, -8:] = 0, 255 * rng.integers(0, 2, (8, 8))
    near, shades = (
        np.lib.stride_tricks.sliding_window_view(np.pad(each.astype(int), 4, "edge"), (9, 9))[
            ..., ::2, ::2
        ].reshape(*SHAPE, 25)
        for each in (labels, shade // 4)
    )
    weights, order = np.maximum(10 - np.abs(shades - shades[..., 12:13]), 0), near.argsort(2)
    below = np.take_along_axis(weights, order, 2).cumsum(2)
    first = (below > share * below[..., -1:]).argmax(2)
    assert_array_equal(like_quantiles(labels, shade, share), np.sort(near, 2)[V, U, first])


def test_residual_sums(pair):
    d = 0.1 + 0.002 * V
    where, _ = project(d)
    x, y = where + pair.offsets - 0.5
    x, y = x.clip(0, 2 * WIDTH - 1.01), y.clip(0, 2 * HEIGHT - 1.01)
    u, v, reference = x.astype(int), y.astype(int), pair.reference.astype(float)
    taps = [(i, j, np.abs(1 - i - (x - u)) * np.abs(1 - j - (y - v))) for i in (0, 1) for j in (0, 1)]
    warped = sum(w * reference[v + j, u + i] for i, j, w in taps) * (
        reference[v, u] * reference[v + 1, u + 1] > 0
    )

    image = pair.image.astype(float)
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    seen = np.pad((cv2.erode(np.uint8(warped > 0), cross) * (image > 0))[1:-1, 1:-1], 1)
    shift = np.tensordot(np.linalg.inv(M[:2, :2]), M[:2, 3, None, None] - where * M[2, 3], 1)
    a, r = (np.stack(np.gradient((image + warped) / 2)[::-1]) * shift).sum(0), image - warped
    robust = 1 / (1 + (r / 8) ** 2)
    terms = seen * np.stack(
        [robust * a * a, robust * a * r, r * r, (image - 128) ** 2 + (warped - 128) ** 2, 0 * r + 1]
    )
    expected = terms[:, :-1, :-1].reshape(5, HEIGHT // 2, 2, WIDTH // 2, 2).sum((2, 4))
    assert_allclose(pair.residual_sums(d, 8), expected, rtol=2e-3, atol=0.1)


def test_patches_find_a_shift_despite_gain_and_offset(rng):
    reference = texture(rng, SHAPE)
    x, y = np.float32(U + 0.75), np.float32(V - 0.5)
    image = cv2.convertScaleAbs(cv2.remap(reference, x, y, cv2.INTER_CUBIC), alpha=0.6, beta=30)
    centres = (V * WIDTH + U)[8:-8:4, 8:-8:4].ravel()
    gradients = GreyFrame(reference, np.ones(SHAPE, bool)).gradients
    dx, dy, xx, xy, yy, _, correlation = native.align_patches(
        image, gradients, np.stack([U, V]), centres, 4, 10
    )
    assert_allclose(dx, 0.75, atol=0.1)
    assert_allclose(dy, -0.5, atol=0.1)
    assert correlation.min() > 0.97

    slopes = [cv2.remap(gradients[..., k].copy(), x, y, cv2.INTER_LINEAR)[4:13, 4:13].ravel() for k in (1, 2)]
    assert_allclose([[xx[0], xy[0]], [xy[0], yy[0]]], 80 * np.cov(slopes), atol=0.05 * xx[0])


def test_spreading_solves_each_axis_in_turn(rng):
    values, weights = rng.random((2, 7, 9))
    guide, links = rng.integers(0, 30, (7, 9)).astype(np.uint8), np.exp(-np.arange(256) / 10)
    planes = np.stack([values * weights, weights], axis=-1)
    for share in 0.8, 0.2:
        for lines, greys in (planes, guide), (planes.swapaxes(0, 1), guide.T):
            for line, grey in zip(lines, greys.astype(int), strict=True):
                D = np.diff(np.eye(len(line)), axis=0)
                line[:] = np.linalg.solve(
                    np.eye(len(line)) + share * 9 * D.T * links[abs(D @ grey).astype(int)] @ D, line
                )
    found = spread(values * weights, weights, guide, links, 3.0)
    np.testing.assert_allclose(found, planes[..., 0] / planes[..., 1], rtol=1e-4)


def test_a_rank_is_the_mean_of_the_clipped_differences(rng):
    grey = texture(rng, SHAPE)
    grey[:9, :9] = 255 * rng.integers(0, 2, (9, 9))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(grey.astype(int), 3, "reflect"), (7, 7))
    expected = np.clip((grey[..., None, None] - around) / 6, -1, 1).mean((2, 3))
    assert_allclose(soft_ranks(grey, 3, 6), expected, atol=1e-6)


def test_a_summit_is_where_the_votes_from_below_are_highest(rng):
    votes = rng.integers(-1, 2, SHAPE).astype(np.int8)
    assert_array_equal(summits(votes), HEIGHT - 1 - np.cumsum(votes[::-1], axis=0).argmax(0))


def test_pixels_that_are_like_a_columns_own_vote_for_its_summit(rng):
    values, own, lowest = (
        np.float32(rng.uniform(1, 2, SHAPE)),
        np.float32(rng.uniform(1, 2, WIDTH)),
        rng.integers(0, HEIGHT, WIDTH),
    )
    votes = np.where(np.abs(values - own) < 0.2 * own, 1, -1) * (lowest >= V)
    assert_array_equal(summits_of_alike(values, own, 0.2, lowest), summits(votes))


def test_a_descent_ends_where_the_odds_from_above_are_highest(rng):
    (still, upright, detail, floor), own = (
        np.float32(rng.uniform(0, 9, (4, *SHAPE))),
        rng.uniform(0, 4, WIDTH),
    )
    neither, noise = 0.9 * detail + 0.7, 0.7 + 0.1 * detail
    odds = (np.log((np.minimum(still, neither) + noise) / (upright + noise)) + 0.2) * (floor > own)
    sums = cv2.blur(odds, (FRINGE, 1)).cumsum(0)
    highest, rows = Odds(0.9, 0.7, 0.1, -0.2).descents(still, upright, detail, floor=floor, own=own)
    assert_allclose(highest, sums.max(0).clip(0), atol=1e-4)
    assert_array_equal(rows, sums.argmax(0) * (highest > 0))
    assert 0 < np.count_nonzero(highest) < WIDTH


def test_the_lowest_row_of_a_mask(rng):
    mask = rng.random(SHAPE) < 0.03
    assert_array_equal(lowest_rows(mask), np.where(mask, V, -1).max(0))
    assert not mask.any(0).all()


def test_the_slopes_of_rows_leave_out_the_extreme_columns(rng):
    thumbnail = rng.uniform(0, 255, (40, 25))
    middle = np.sort(np.diff(np.log(thumbnail + 3), axis=0))[:, 6:-6]
    assert_allclose(row_slopes(thumbnail, 3), [middle.mean(1), np.ptp(middle, axis=1)], atol=1e-5)


def test_a_blank_stretch_ends_at_the_edges_about_the_horizon(rng):
    grey, horizon = texture(rng, SHAPE) // 4, np.linspace(-3, HEIGHT + 2, WIDTH)
    grey[:, 20:24] = 9
    padded = np.pad(grey.astype(int), ((1, 1), (6, 6)), "edge")
    left, middle, right = (padded[:, start:][:, :WIDTH] for start in (0, 6, 12))
    steps = 4 + np.minimum(abs(middle - left), abs(middle - right))[1:-1] // 3
    edge = abs(middle[2:] - middle[:-2]) > steps
    tops, feet, found = blank_stretches(grey, horizon, 4, 6)
    assert_array_equal(found, steps)
    assert_array_equal(tops, (V * (edge & (horizon >= V))).max(0))
    assert_array_equal(feet, (edge & (horizon < V) & (V > 0)).argmax(0))
    assert 0 < np.count_nonzero(feet) < WIDTH


@pytest.mark.parametrize("shape", [(HEIGHT, WIDTH), (1, 9), (6, 5)])
def test_contrast_is_the_mean_distance_from_a_wider_mean(rng, shape):
    image = np.float32(rng.uniform(-50, 200, shape))
    assert_allclose(contrast(image), cv2.blur(abs(image - cv2.blur(image, (9, 9))), (3, 3)), atol=1e-3)


@pytest.mark.parametrize("count", [1, 4, 70])
def test_a_running_median(rng, count):
    rows = rng.integers(0, 12, count)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(rows, 5, "edge"), 11)
    assert_array_equal(running_median(rows, 5), np.median(windows, axis=1))


def test_offsets_with_few_rows_are_stretched(pair, rng):
    few = np.float32(rng.normal(0, 2, (2, 4, WIDTH)))
    rows = (np.arange(HEIGHT) + 0.5) * 4 / HEIGHT - 0.5
    whole = np.apply_along_axis(lambda column: np.interp(rows, np.arange(4), column), 1, few)
    pairs, sweeper, costs = (
        [replace(pair, offsets=each) for each in (few, whole)],
        Sweeper(SHAPE, False, Cores(1)),
        [],
    )
    assert_allclose(*(each.residual_sums(0.1 + 0 * V, 8) for each in pairs), rtol=2e-3, atol=0.1)
    for each in [*pairs, pair]:
        sweeper.measure(each, np.linspace(0, 0.3, 32), np.zeros(BLOCKS, np.uint8), PRICES)
        costs.append(sweeper.costs.copy())
    assert (costs[0] == costs[1]).mean() > 0.999 and (costs[0] == costs[2]).mean() < 0.5
