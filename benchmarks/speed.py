"""How fast is it? Times the odometer on the rendered street at KITTI's size, or on a recording.

The unit is a flow call: one single-threaded call of OpenCV's DIS flow (medium preset) on the same frames.
Every round measures it anew, so that a machine whose speed wanders still gives steady ratios.
Exits 1 if a target is missed.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import collections
import itertools
import sys
import time
import tracemalloc
from pathlib import Path
from timeit import timeit
from unittest import mock

import cv2
import numpy as np
from verdicts import judge

from mef_ros import Camera, Odometer, Settings
from mef_ros.allocator import keep_freed_memory
from mef_ros.estimator.visual.local_map import LocalMap
from mef_ros.frontend.intake import Intake
from mef_ros.mapping.ground import GroundDetector
from mef_ros.mapping.mapper import Mapper
from mef_ros.mapping.movers import Movers
from mef_ros.mapping.second_process import second_process
from mef_ros.recording import open_recording
from mef_ros.recording.overlap import overlapped
from mef_ros.simulation import street

TARGETS = {"default": (0.33, 0.5), "fast": (0.22, None)}  # wall and CPU time, in flow calls
POSE_ALONE, STANDING = 0.15, 0.15
STAGES = {
    "scale down and undistort": (Intake, "frames"),
    "locate the frame": (LocalMap, "locate"),
    "keyframes: correct the window": (LocalMap, "add_keyframe"),
    "the dense map": (Mapper, "update"),
    "find the ground": (GroundDetector, "look"),
    "things on the ground": (Movers, "maps"),
}


def clocks():
    """Wall time, and the CPU time of this process and its children."""
    children = [
        pid for file in Path("/proc/self/task").glob("*/children") for pid in file.read_text().split()
    ]
    theirs = sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in children) / 1e9
    return np.array([time.perf_counter(), time.process_time() + theirs])


def per_frame(work, frames):
    """Milliseconds of both."""
    start = clocks()
    work()
    return 1e3 * (clocks() - start) / frames


def work(odometer, images, stamps):
    """As `mef run` does, with every map."""
    collections.deque(overlapped(zip(images, stamps), lambda frame: odometer.track(*frame)), maxlen=0)


class Bench:
    def __init__(self, camera, frames, height):
        self.camera, self.height = camera, height
        self.stamps, images = zip(*frames)
        self.images = [cv2.cvtColor(i, cv2.COLOR_BGR2GRAY) if i.ndim == 3 else i for i in images]

    def odometer(self, settings):
        odometer = Odometer(self.camera, settings.replace(camera_height=self.height))
        with second_process(settings) as process:
            odometer.map_in(process)
            return per_frame(lambda: work(odometer, self.images, self.stamps), len(self.images))

    def pose_alone(self, height):
        odometer = Odometer(self.camera, Settings.named("pose").replace(camera_height=height))
        return per_frame(lambda: work(odometer, self.images, self.stamps), len(self.images))[0]

    def standing(self):
        """After a drive, the last picture again and again, with a sensor's noise."""
        odometer, rng = Odometer(self.camera, Settings(camera_height=self.height)), np.random.default_rng(0)
        noisy = (self.images[15] + rng.normal(0, 1.5, self.images[0].shape) for _ in range(50))
        images = [*self.images[:16], *(image.clip(0, 255).round().astype(np.uint8) for image in noisy)]
        stamps = np.median(np.diff(self.stamps)) * np.arange(len(images))
        work(odometer, images[:26], stamps[:26])
        return per_frame(lambda: work(odometer, images[26:], stamps[26:]), len(images) - 26)[0]

    def in_flow_calls(self, timed):
        before, milliseconds, after = self.flow_call(), timed(), self.flow_call()
        return 2 * milliseconds / (before + after)

    def flow_call(self):
        dis, pairs = (
            cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM),
            itertools.pairwise(self.images[:16]),
        )
        return 1e3 * np.median([timeit(lambda a=a, b=b: dis.calc(b, a, None), number=1) for a, b in pairs])

    def baseline(self):
        """Tracked corners and the five-point method: a pose without scale, and no depth."""

        def track():
            for old, new in itertools.pairwise(self.images):
                a = cv2.goodFeaturesToTrack(old, 1000, 0.01, 8)
                b = cv2.calcOpticalFlowPyrLK(old, new, a, None)[0]
                essential = cv2.findEssentialMat(a, b, self.camera.matrix)[0]
                cv2.recoverPose(essential[:3], a, b, self.camera.matrix)

        return per_frame(track, len(self.images) - 1)[0]

    def stages(self, settings):
        """On one core, where they add up."""
        spent = collections.Counter()

        def timed(name, function):
            def call(*arguments, **named):
                start, result = time.perf_counter(), function(*arguments, **named)
                spent[name] += 1e3 * (time.perf_counter() - start) / len(self.images)
                return result

            return call

        for name, (owner, attribute) in STAGES.items():
            mock.patch.object(owner, attribute, timed(name, getattr(owner, attribute))).start()
        whole = self.odometer(settings.replace(threads=1))[0]
        mock.patch.stopall()
        return {**{name: spent[name] for name in STAGES}, "the rest": whole - spent.total()}

    def megabytes(self, settings):
        """The peak of what the odometer allocates."""
        tracemalloc.start()
        self.odometer(settings.replace(threads=1))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6


def measure(bench, config, rounds):
    settings, (wall_limit, cpu_limit) = Settings.named(config), TARGETS[config]
    results = []
    for _ in range(rounds):
        before, (wall, cpu), after = bench.flow_call(), bench.odometer(settings), bench.flow_call()
        unit, alone = (before + after) / 2, bench.odometer(settings.replace(threads=1))[0]
        results.append([unit, wall, cpu, wall / unit, cpu / unit, alone / unit, wall / bench.baseline()])
    unit, wall, cpu, wall_calls, cpu_calls, alone, to_baseline = np.median(results, axis=0)
    print(f"{config}, per frame")
    return judge(
        [
            ("a flow call, ms", unit, None),
            ("wall time, ms", wall, None),
            ("CPU time, ms", cpu, None),
            ("wall time, flow calls", wall_calls, wall_limit),
            ("CPU time, flow calls", cpu_calls, cpu_limit),
            ("wall time with threads=1, flow calls", alone, None),
            ("wall time over the OpenCV baseline's", to_baseline, None),
            ("peak memory, MB", bench.megabytes(settings), None),
            *((f"{name}, ms", spent, None) for name, spent in bench.stages(settings).items()),
        ]
    )


def measure_savings(bench, rounds):
    cases = [
        ("the pose alone, on one core", lambda: bench.pose_alone(0), POSE_ALONE),
        ("  with metres from the camera's height", lambda: bench.pose_alone(bench.height), None),
        ("`default` while the camera stands", bench.standing, STANDING),
    ]
    print("wall time per frame, in flow calls")
    return judge(
        [
            (name, np.median([bench.in_flow_calls(timed) for _ in range(rounds)]), limit)
            for name, timed, limit in cases
        ]
    )


def measure_growth(bench):
    most = bench.camera.width * bench.camera.height
    sizes = [Settings(working_pixels=pixels) for pixels in (max(most // 10, 4000), most)]
    small, large = (Odometer(bench.camera, each).rectify(bench.images[0]).size for each in sizes)
    times, memory = zip(*((bench.odometer(each)[0], bench.megabytes(each)) for each in sizes))
    print(f"from {small} to {large} working pixels")
    limit = 1.2 * large / small
    return judge(
        [("growth of time", times[1] / times[0], limit), ("growth of memory", memory[1] / memory[0], limit)]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?")
    parser.add_argument("--camera-height", type=float, default=1.65)
    parser.add_argument("--frames", type=int, default=50)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    keep_freed_memory()
    cv2.setNumThreads(1)
    if options.recording:
        recording = open_recording(options.recording)
        readable = ((frame.stamp, frame.image) for frame in recording if frame.image is not None)
        bench = Bench(recording.camera, itertools.islice(readable, options.frames), options.camera_height)
    else:
        drive = street(options.frames, Camera.from_fov(1242, 375, 81), speed=10)
        bench = Bench(
            drive.camera, zip(drive.times, map(drive.image, range(len(drive)))), drive.mounting[2, 3]
        )
    met = [
        *(measure(bench, config, options.rounds) for config in TARGETS),
        measure_savings(bench, options.rounds),
        measure_growth(bench),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
