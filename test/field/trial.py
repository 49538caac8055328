"""Runs the odometer over a rendered scene, and says how it did."""

import functools
from collections import deque
from dataclasses import dataclass

import numpy as np

from mef_ros import Camera, Odometer, Settings
from mef_ros.evaluation.disparity import compare
from mef_ros.evaluation.trajectory import relative_errors, trajectory_figures
from mef_ros.filter import se3
from mef_ros.simulation import Sequence, street

CAMERA = Camera.from_fov(320, 120, 80)
CAR = Settings(camera_height=1.65)
SETTLED = 10  # the frame by which start-up must be over, and the scale known
EPIPOLE = 0.07  # the paper's 50 px, over KITTI's focal length


def drive(camera=CAMERA, **options):
    """About 40 m, with a left turn from frame 18 on."""
    return street(60, camera, first_turn=15, **options)


DRIVE = drive()


@functools.cache
def _rendered():
    return [DRIVE.image(index) for index in range(len(DRIVE))]


def images_of(sequence):
    if sequence is DRIVE:
        return [image.copy() for image in _rendered()]
    return [sequence.image(index) for index in range(len(sequence))]


@functools.cache
def clean():
    """The undisturbed drive."""
    return run(DRIVE)


def run(
    sequence,
    settings=CAR,
    *,
    images=None,
    stamps=None,
    speeds=None,
    mounting=None,
    imu=None,
    samples=(),
    twists=(),
    ahead=0.025,
):
    """The IMU's `samples` and the `twists` are handed over in their order, `ahead` of the images."""
    odometer = Odometer(sequence.camera, settings, mounting=mounting, imu=imu)
    images = images_of(sequence) if images is None else images
    stamps = sequence.times if stamps is None else stamps
    speeds = [None] * len(images) if speeds is None else speeds
    feeds, estimates = [(odometer.add_imu, deque(samples)), (odometer.add_twist, deque(twists))], []
    for image, stamp, speed in zip(images, stamps, speeds, strict=True):
        for add, rows in feeds:
            while rows and not stamp + ahead < rows[0][0] < stamp + 10:
                row = rows.popleft()
                add(row[0], row[1:4], row[4:])
        estimates.append(odometer.process(image, stamp, speed=speed))
    return Trial(sequence, estimates)


@dataclass
class Trial:
    """An estimate for each frame of the sequence."""

    sequence: Sequence
    estimates: list

    def __post_init__(self):
        for e in self.estimates:
            arrays = e.pose, e.pose_covariance, e.twist, e.twist_covariance, e.disparity, e.disparity_sigma
            assert all(np.isfinite(array).all() for array in arrays), f"not finite at {e.stamp}"
        self.poses = np.array([estimate.pose for estimate in self.estimates])
        self.states = [str(estimate.state) for estimate in self.estimates]

    @property
    def said(self):
        """Every warning, once."""
        return "; ".join(dict.fromkeys(text for estimate in self.estimates for text in estimate.warnings))

    @property
    def first_metric(self):
        return next((index for index, estimate in enumerate(self.estimates) if estimate.metric), None)

    def steps(self):
        """The distance from each frame to the next."""
        return np.linalg.norm(np.diff(self.poses[:, :3, 3], axis=0), axis=1)

    def path(self, start=SETTLED, stop=None):
        part = slice(start, stop)
        truth, times = self.sequence.poses[part], self.sequence.times[part]
        return trajectory_figures(truth, self.poses[part], times, metric=True)

    def error(self, first, last):
        """Of the motion between two frames, in metres and degrees."""
        metres, degrees = relative_errors(self.sequence.poses, self.poses, [first], [last])
        return metres[0], degrees[0]

    def comparison(self, index):
        e, camera, poses = self.estimates[index], self.sequence.camera, self.sequence.poses
        truth, motion = 1 / self.sequence.depth(index), se3.inverse(poses[index - 1]) @ poses[index]
        return compare(truth, camera, e.disparity, e.disparity_sigma, e.camera, motion, EPIPOLE * camera.fx)

    def depth(self, *indices):
        """The mean figures of these frames' maps."""
        maps = [self.comparison(index).figures() for index in indices]
        return {name: np.mean([figures[name] for figures in maps]) for name in maps[0]}

    def assert_on_track(self, start=SETTLED, stop=None, length=0.03):
        """The right shape, heading and length in metres."""
        figures = self.path(start, stop)
        assert figures["ate_percent"] < 0.7, figures
        assert figures["rpe_deg"] < 0.5, figures
        assert abs(figures["length_ratio"] - 1) < length, figures

    def assert_no_leap(self):
        """No step is much longer or turns much more than the largest true one."""
        frames = np.arange(len(self.poses))
        rest = np.tile(np.eye(4), (len(frames), 1, 1))
        seen, true = (
            relative_errors(rest, p, frames[:-1], frames[1:]) for p in (self.poses, self.sequence.poses)
        )
        assert seen[0].max() < 1.5 * true[0].max(), f"{seen[0].max():.2f} m after frame {seen[0].argmax()}"
        assert seen[1].max() < true[1].max() + 1, f"{seen[1].max():.1f}° after frame {seen[1].argmax()}"
