from types import SimpleNamespace

import numpy as np
import pytest

from mef_ros import State
from mef_ros.filter import se3
from mef_ros.products.frames import T_BODY_OPTICAL
from mef_ros.products.gate import Gate
from mef_ros.products.optical_frame import OpticalFrame
from mef_ros.simulation import mounted


def test_tf_stops_after_a_second_of_loss_and_comes_back():
    gate, states = Gate(), [State.LOST] * 5 + [State.TRACKING]
    withheld = [gate.withheld(SimpleNamespace(state=s, interval=0.3, metric=True)) for s in states]
    assert withheld == [set()] * 3 + [{"/tf"}] * 2 + [set()]


def doubt(true, stated, way):
    motion, check = se3.compose(np.eye(3), true[:3, :3].T @ way), OpticalFrame()
    return [check.doubt(stated, SimpleNamespace(state=State.TRACKING, motion=motion)) for _ in range(9)][-1]


@pytest.mark.parametrize("yaw", [0, 180])
@pytest.mark.parametrize("pitch", [-30, 0, 20, 45, 90])
def test_a_body_frame_is_noticed_at_any_tilt_and_a_right_one_on_no_way(pitch, yaw):
    true = mounted(1, pitch=pitch, yaw=yaw)
    assert doubt(true, true @ se3.inverse(T_BODY_OPTICAL), [1, 0, 0])
    assert not any(doubt(true, true, way) for way in np.eye(3))
