from types import SimpleNamespace

import numpy as np
import pytest

from mef_ros import State
from mef_ros.filter import se3
from mef_ros.products.frames import T_BODY_OPTICAL, level_view
from mef_ros.products.gate import Gate
from mef_ros.products.optical_frame import OpticalFrame
from mef_ros.simulation import mounted
from mef_ros.simulation.scene import placed


@pytest.mark.parametrize(("require_metric", "tf"), [(True, {"/tf"}), (False, set())])
def test_clouds_and_scan_stop_after_a_second_of_loss_and_come_back(require_metric, tf):
    gate, states = Gate(require_metric), [State.LOST] * 5 + [State.TRACKING]
    gate.grounded = True
    withheld = [
        gate.withheld(SimpleNamespace(state=s, interval=0.3, metric=True), False, True) for s in states
    ]
    assert withheld == [set()] * 3 + [{"~/points", "~/obstacles", "~/scan"} | tf] * 2 + [set()]


@pytest.mark.parametrize(("pitch", "roll"), [(0, 0), (-40, 0), (60, 180), (20, 90), (90, 0)])
def test_the_view_is_level_and_faces_where_the_camera_does(pitch, roll):
    view = level_view(mounted(1, forward=2, yaw=120, pitch=pitch, roll=roll))
    np.testing.assert_allclose(view, placed(2, 0, np.radians(120), z=1), atol=1e-9)


def doubt(true, stated, way):
    motion, check = se3.compose(np.eye(3), true[:3, :3].T @ way), OpticalFrame()
    return [check.doubt(stated, SimpleNamespace(state=State.TRACKING, motion=motion)) for _ in range(9)][-1]


@pytest.mark.parametrize("yaw", [0, 180])
@pytest.mark.parametrize("pitch", [-30, 0, 20, 45, 90])
def test_a_body_frame_is_noticed_at_any_tilt_and_a_right_one_on_no_way(pitch, yaw):
    true = mounted(1, pitch=pitch, yaw=yaw)
    assert doubt(true, true @ se3.inverse(T_BODY_OPTICAL), [1, 0, 0])
    assert not any(doubt(true, true, way) for way in np.eye(3))
