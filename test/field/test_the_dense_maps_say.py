"""Edges of the dense map join the landmarks in the window."""

from dataclasses import replace

import numpy as np
import pytest
from halls import CAMERA, POSTER, hall, plain
from trial import images_of, run

from mef_ros import Odometer, Settings
from mef_ros.estimator.estimator import Estimator
from mef_ros.filter import se3

POSTS = [((x, y, 0), (0.3, 0.3, 1.5), plain(40)) for x in (2.5, 3.5, 4.5) for y in (-1, 1.2)]
STILL = hall(POSTS, step=0.08, frames=30)
CROSSED = replace(
    STILL,
    faces=np.concatenate(
        [STILL.faces, hall([((3.4, 1, 0), (0.3, 0.5, 1.6), POSTER)], (0, -0.5, 0)).faces[-6:]]
    ),
)


def terms_of(sequence, monkeypatch):
    """Each with the frames that its keyframes were made of."""
    terms, frames, learn = [], {}, Estimator.learn
    monkeypatch.setattr(
        Estimator, "learn", lambda self, found: (terms.append(found.term), learn(self, found))
    )
    odometer = Odometer(CAMERA, Settings(threads=1))
    for index, (image, stamp) in enumerate(zip(images_of(sequence), sequence.times)):
        if keyframe := odometer.track(image, stamp).odometry.frame.keyframe:
            frames[keyframe.id] = index
    return [(term, [frames[each] for each in term.keyframe_ids]) for term in terms if term]


def test_the_views_lie_on_the_true_edges(monkeypatch):
    misses = []
    for term, (newest, *earlier) in terms_of(STILL, monkeypatch):
        (u, v), K = term.points[0].T, CAMERA.matrix
        depth = STILL.depth(newest)[np.rint(v).astype(int), np.rint(u).astype(int)]
        points = np.vstack(
            [np.linalg.solve(K, [u, v, np.ones_like(u)]) * depth.clip(0, 1e3), np.ones_like(u)]
        )
        for index, found, (xx, xy, yy) in zip(earlier, term.points[1:], term.weights[1:].transpose(0, 2, 1)):
            x, y, z = K @ (se3.inverse(STILL.poses[index]) @ STILL.poses[newest] @ points)[:3]
            a, b = found.T - [x / z, y / z]
            misses += [*np.sqrt((xx * a * a + 2 * xy * a * b + yy * b * b) / (xx + yy))]
    assert len(misses) > 300 and np.median(misses) < 0.15  # pixels


def test_what_moves_gives_none(monkeypatch):
    hits, covered = [], []
    for term, (newest, *_) in terms_of(CROSSED, monkeypatch):
        (u, v), moving = np.rint(term.points[0]).astype(int).T, CROSSED.moving(newest)
        hits, covered = [*hits, *moving[v, u]], [*covered, moving.mean()]
    assert len(hits) > 150 and np.mean(covered) > 0.05 and np.mean(hits) < 0.02


@pytest.mark.parametrize("joint", [True, False])
def test_the_map_bears_on_the_pose_only_if_joint(joint):
    mapped, alone = (run(STILL, Settings(joint=joint, dense_map=dense_map)) for dense_map in (True, False))
    assert np.array_equal(mapped.poses, alone.poses) != joint
    assert mapped.error(10, 29)[1] < 0.1
