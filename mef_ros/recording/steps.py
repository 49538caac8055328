"""A recording's frames and readings through an odometer."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

from mef_ros.errors import InputError
from mef_ros.estimate import State
from mef_ros.mapping.tracked import Tracked
from mef_ros.odometer import Odometer
from mef_ros.recording.frames import Frame, Recording
from mef_ros.recording.overlap import overlapped
from mef_ros.recording.writers import Step
from mef_ros.robot.rig import Rig

SKYWARD = 0.3  # the sine of a view's rise beyond which the image's frame is likely a body frame, z up
REHEARSED = 60.0  # seconds of travel, at most


def steps(odometer: Odometer, recording: Recording) -> Iterator[tuple[Frame, Step | None, float]]:
    """Each frame, what became of it unless it is unusable, and the seconds that this took."""
    sensors = recording.source.sensors
    rig = Rig(odometer, sensors.frames, sensors.imu or {})
    mounting = sensors.mounting
    if odometer.settings.planar or (mounting is not None and mounting[2, 2] < SKYWARD):
        odometer.set_mounting(mounting)
    for frame, tracked, seconds in overlapped(recording, partial(_track, odometer, rig, recording)):
        step = None
        if tracked and frame.image is not None:
            step = Step(frame, tracked.mapped(), cache(partial(tracked.rectify, frame.image)))
        yield frame, step, seconds


def _track(odometer: Odometer, rig: Rig, recording: Recording, frame: Frame) -> Tracked | None:
    if frame.image is None:
        return None
    sensors = recording.source.sensors
    odometer.set_camera(frame.camera)
    rig.feed(frame.readings, sensors.camera_frame)
    for problem in filter(None, (rig.imu_problem, rig.twist_problem)):
        recording.warnings.add(problem)
    try:
        return odometer.track(
            frame.image, frame.stamp, speed=frame.speed if sensors.base_frame is None else None
        )
    except InputError as error:
        recording.warnings.add(f"frames are skipped: {error}")
        return None


def rehearse(odometer: Odometer, recording: Recording, stopped: Callable[[], bool]) -> bool:
    """Go as far as the first metres and rewind, so that the results have one unit. Whether it got there."""
    seconds, metric = 0.0, False
    for _, step, _ in steps(odometer, recording):
        if step:
            seconds += step.estimate.interval * (step.estimate.state is State.TRACKING)
            metric = step.estimate.metric
        if stopped() or seconds > REHEARSED or metric:
            break
    odometer.rewind()
    return metric
