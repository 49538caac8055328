"""Mountings and joints, and the wheels' twist on its way through them."""

from types import SimpleNamespace

import numpy as np
import pytest

from mef_ros.filter import se3
from mef_ros.robot.readings import Reading
from mef_ros.robot.rig import Rig
from mef_ros.robot.tf import Frames, namespaces, tf_namespaces
from mef_ros.simulation import mounted

MOUNTING = mounted(0.4, forward=0.1)
AHEAD = (0.5, 0, 0, 0, 0, 0.2)


def panning(rate, stamps, frames=None):
    frames = frames or Frames()
    frames.add("head", "camera", MOUNTING)
    for stamp in stamps:
        frames.add("base", "head", se3.exp(stamp * rate), stamp)
    return frames


@pytest.mark.parametrize("seed", range(5))
def test_a_joint_is_interpolated_and_carried_on_for_one_period(seed):
    rate = np.random.default_rng(seed).normal(0, 0.5, 6)
    frames = panning(rate, np.arange(31) / 10)
    for stamp, reached in (2.04, 2.04), (3, 3), (3.07, 3.07), (9, 3.1), (None, 3):
        expected = se3.exp(reached * rate) @ MOUNTING
        np.testing.assert_allclose(frames.lookup("base", "camera", stamp), expected, atol=1e-9)
    assert frames.lag("base", "camera", 2.5) == frames.lag("head", "camera", 9) == 0
    assert frames.lag("camera", "base", 9) == pytest.approx(6)
    assert frames.moves("base", "camera") and frames.rigid().lookup("base", "camera") is None


def test_an_edge_that_is_only_repeated_is_a_mounting_at_any_time():
    frames = panning(np.zeros(6), [100, 101, 5])
    assert not frames.moves("base", "camera") and frames.lag("base", "camera", 1e9) == 0
    np.testing.assert_allclose(frames.rigid().lookup("base", "camera", 0), MOUNTING)


def test_a_joint_follows_a_bag_that_loops():
    rate = np.array([0, 0, 0, 0, 0, 0.3])
    frames = panning(rate, [8, 9, 10, 1, 2])
    np.testing.assert_allclose(frames.lookup("base", "head", 1.5), se3.exp(1.5 * rate), atol=1e-9)


def test_only_the_cameras_own_robot_gives_its_tf():
    assert namespaces("/a/b/image", "/c/mef") == ["/", "/a", "/c", "/a/b"]
    fleet = ["/tf", "/robot1/tf_static", "/robot10/tf_static", "/robot1/odom"]
    assert tf_namespaces(fleet, "/robot1/front/image") == ["/", "/robot1"]
    assert tf_namespaces(fleet[1:], "/image") == []
    assert tf_namespaces(fleet[2:], "/image") == ["/robot10"]


def fed(frames, frame, stamps=(1.0,), **names):
    """What the rig says, and the camera's last twist; None if only its speed is passed on."""
    twists = []

    def add_twist(stamp, linear, angular, mounting):
        twists.append(
            None if mounting is None else se3.adjoint(se3.inverse(mounting)) @ np.r_[linear, angular]
        )

    rig = Rig(SimpleNamespace(add_twist=add_twist), frames, {}, **names)
    rig.feed([Reading(False, round(stamp * 1e9), frame, AHEAD) for stamp in stamps], "camera")
    return rig.twist_problem, twists[-1]


@pytest.mark.parametrize("base", ["", "base"])
@pytest.mark.parametrize(("world", "speed"), [("odom", 0), ("vo", 0), ("odom_combined", 0.5)])
def test_a_twist_in_a_frame_of_the_world_gets_no_lever_arm_and_is_named(world, speed, base):
    frames = panning(np.zeros(6), [0])
    for stamp in 0.0, 1.0:
        frames.add(world, "base", se3.compose(np.eye(3), [30 + speed * stamp, 5, 0]), stamp)
    problem, twist = fed(frames, world, base=base, world="vo")
    assert twist is None and f"given in {world}," in problem
    problem, twist = fed(frames, "base", base=base, world="vo")
    assert problem is None and np.allclose(se3.adjoint(MOUNTING) @ twist, AHEAD)


def test_a_camera_on_a_joint_moves_with_the_base_and_with_the_joint():
    rate = np.array([0, 0, 0, 0, -0.3, 0.6])
    problem, twist = fed(panning(rate, np.arange(12) / 10), "base", (0.98, 1.0), base="base")
    before, after = (se3.exp(t * np.array(AHEAD)) @ se3.exp(t * rate) @ MOUNTING for t in (1, 1.0001))
    assert problem is None
    np.testing.assert_allclose(twist, se3.log(se3.inverse(before) @ after) / 0.0001, atol=1e-3)
