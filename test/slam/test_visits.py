"""A stored room, and visits to it: they find themselves, and say so when they cannot."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mef_ros import Atlas, Camera, InputError, Settings, Slam
from mef_ros.evaluation.fixes import visited
from mef_ros.filter import se3
from mef_ros.simulation import tour
from mef_ros.simulation.journeys import filmed
from mef_ros.slam.graph import Edge
from mef_ros.slam.location import AMBIGUOUS, LOST, UNKNOWN

# Its origin is the first pose of tour(seed=2).
STORED = Path(__file__).parents[1] / "promises/atlas_1/room.db"
SMALL = Camera.from_fov(280, 150, 75)
FAR = se3.compose(np.eye(3), np.array([30.0, 0, 0]))


@pytest.fixture(scope="module")
def run():
    """With another camera, on another line and in another light."""
    return filmed(tour(0.14, SMALL, seed=2, first_lap=1.1))


def truth(run, frame):
    return se3.inverse(Atlas.load(STORED).origin) @ run.sequence.base_poses[frame] @ run.sequence.mounting


def assert_true(location, pose):
    error = se3.log(se3.inverse(pose) @ location.pose)
    assert location.metric and np.linalg.norm(error[:3]) < 0.15 and np.linalg.norm(error[3:]) < 0.03, error


def play(slam, run, frames=slice(None), later=0.0):
    for image, stamp in zip(run.images[frames], run.sequence.times[frames]):
        slam.process(image, stamp + later)
    return slam


def twice(atlas):
    """The room, and its copy far away."""
    both, count = atlas.copy(), len(atlas)
    door = replace(atlas.edges[0].link, S=np.linalg.inv(atlas.similarities[0]) @ FAR @ atlas.similarities[0])
    edges = [Edge(count + e.first, count + e.second, e.link) for e in atlas.edges]
    both.extend(atlas.places, FAR @ atlas.similarities, [*edges, Edge(0, count, door)])
    return both


def test_it_finds_itself_within_a_second_and_only_locates_if_told_so(run):
    atlas = Atlas.load(STORED)
    visit = visited(run, Settings(), atlas, mapping=False)
    assert not visit.located[0] and visit.located[10:].all()
    assert_true(visit.slam.location, truth(run, -1))
    assert visit.slam.status is None and len(visit.slam.atlas) == len(atlas)
    refinement = visit.slam.refine()
    np.testing.assert_allclose(refinement.poses[-1], visit.slam.location.pose, atol=0.05)
    np.testing.assert_array_equal(visit.slam.atlas.similarities, atlas.similarities)
    assert refinement.placed.all() and refinement.metric and refinement.located[0] is None


def test_another_room_is_unknown():
    visit = visited(filmed(tour(0.14, SMALL, seed=3, first_lap=0.1)), Settings(), Atlas.load(STORED))
    assert not visit.located.any() and visit.slam.status == UNKNOWN
    assert not visit.slam.refine().placed.any()


def test_two_rooms_alike_give_no_location_until_a_hint_decides(run):
    slam = play(Slam(SMALL, atlas=twice(Atlas.load(STORED)), mapping=False), run, slice(8))
    assert slam.location is None and slam.status == AMBIGUOUS
    slam.hint(FAR @ truth(run, 5))
    assert_true(play(slam, run, slice(8, None)).location, FAR @ truth(run, -1))


def test_after_a_reset_it_is_lost_and_then_finds_itself_again(run):
    slam = play(Slam(SMALL, atlas=STORED), run)
    slam.reset()
    assert play(slam, run, slice(1), later=5).status == LOST
    assert_true(play(slam, run, slice(1, None), later=5).location, truth(run, -1))


def test_live_it_looks_on_a_thread_of_its_own(run):
    slam = Slam(SMALL, atlas=STORED, live=True)
    for image, stamp in zip(run.images, run.sequence.times):
        slam.process(image, stamp)
        slam.catch_up()
        slam._thread.submit(int).result()  # as a camera would leave it time
    slam.close()
    assert_true(slam.location, truth(run, -1))
    with pytest.raises(InputError, match="live"):
        slam.refine()


@pytest.mark.parametrize(
    ("options", "words"),
    [({"mapping": False}, "is needed"), ({"atlas": 3}, "not int"), ({"settings": "paper"}, "carry_anchors")],
)
def test_a_slip_is_named(options, words):
    with pytest.raises(InputError, match=words):
        Slam(SMALL, **options)
