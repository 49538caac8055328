"""What the estimator hands out cannot change, and its ids are for good."""

import dataclasses
import pickle
from functools import cache

import numpy as np
import pytest

from mef_ros import Camera, Odometer, Settings, simulation
from mef_ros.estimator.visual.store import KEYFRAMES

DRIVE = simulation.street(30, Camera.from_fov(240, 96, 80))
ORDER = [*range(30), *range(28, 0, -1)] * 3


@cache
def frames():
    """To and fro, with more keyframes than there are slots; then anew. Each comes with its pickle by then."""
    odometer, found = Odometer(DRIVE.camera, Settings.named("pose").replace(reference_parallax=0)), []
    images = [DRIVE.image(i) for i in range(30)]
    for index, number in enumerate(ORDER):
        if index == len(ORDER) - 10:
            odometer.reset()
        frame = odometer.track(images[number], index / 10).odometry.frame
        found.append((frame, pickle.dumps(frame)))
    return found


def arrays(value):
    if isinstance(value, np.ndarray):
        yield value
    elif dataclasses.is_dataclass(value):
        with pytest.raises(dataclasses.FrozenInstanceError):
            value.pose = None
        for each in vars(value).values():
            yield from arrays(each)
    else:
        assert isinstance(value, int | float | str | frozenset | None), value


def test_a_frame_cannot_be_changed_and_later_ones_leave_it_alone():
    for frame, then in frames():
        assert not any(array.flags.writeable for array in arrays(frame))
        assert pickle.dumps(frame) == then


def test_no_id_is_used_again():
    keyframes = [frame.keyframe for frame, _ in frames() if frame.keyframe]
    assert sum(each.local_map == keyframes[0].id for each in keyframes) > KEYFRAMES
    assert (np.diff([each.id for each in keyframes]) > 0).all()
    assert keyframes[-1].local_map > keyframes[0].local_map
    assert not {*keyframes[-1].landmark_ids} & {
        *np.concatenate([each.landmark_ids for each in keyframes[:-10]])
    }
    for frame, _ in frames():
        assert frame.reinitialized == (
            frame.keyframe is not None and frame.local_map.id != frame.local_map.unit == frame.keyframe.id
        )


def test_a_landmarks_observations_in_two_keyframes_lie_on_their_epipolar_lines():
    keyframes = [frame.keyframe for frame, _ in frames() if frame.keyframe]
    for a, b in (keyframes[10], keyframes[12]), (keyframes[-25], keyframes[-23]):
        _, ours, theirs = np.intersect1d(a.landmark_ids, b.landmark_ids, return_indices=True)
        rays = [
            np.c_[k.observations[i], np.ones(len(i))] @ k.pose[:3, :3].T for k, i in ((a, ours), (b, theirs))
        ]
        normals = np.cross(rays[0], b.pose[:3, 3] - a.pose[:3, 3])
        off = np.abs((normals * rays[1]).sum(1)) / np.linalg.norm(normals, axis=1)
        assert len(ours) > 30 and np.percentile(off, 90) * DRIVE.camera.fx < 1
