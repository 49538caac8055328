"""One rendered flight, to be flown again with other samples."""

import functools

import numpy as np
from trial import images_of, run

from mef_ros import Camera, Settings
from mef_ros.simulation import IMU, flight, imu_samples

SMALL = Camera.from_fov(240, 180, 70)
FLIGHT = flight(100, SMALL)
SAMPLES = imu_samples(FLIGHT)
_images = functools.cache(images_of)


def fly(samples=SAMPLES, imu=IMU, *, dark=slice(0), **more):
    images = np.array(_images(FLIGHT))
    images[dark] = 0
    return run(FLIGHT, Settings(), images=images, imu=imu, samples=samples, **more)


@functools.cache
def good():
    return fly()


@functools.cache
def alone():
    return fly((), None)
