"""What does the atlas cost? Time as ratios to the odometer's, and its growth with the place and with time.

Exits 1 if a limit is missed.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import itertools
import resource
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from verdicts import judge

from mef_ros import Atlas, Odometer, Settings, Slam
from mef_ros.allocator import keep_freed_memory
from mef_ros.filter import se3
from mef_ros.recording import open_recording
from mef_ros.simulation import apartment, circuit, long_drive, tour
from mef_ros.simulation.circuits import LAP
from mef_ros.slam.graph import Edge
from mef_ros.slam.localizer import Localizer
from mef_ros.slam.place import Glimpse
from mef_ros.slam.way import Way

ROUNDS, TURN = 3, 10


def frames_of(sequence):
    return ((sequence.image(index), stamp) for index, stamp in enumerate(sequence.times))


def live(odometer, frames):
    """CPU seconds, and the median delay of a pose. As in the node, maps and looks follow the pose."""
    start, delays = time.process_time(), []
    for frame in frames:
        begun = time.perf_counter()
        tracked = odometer.track(*frame)
        delays.append(time.perf_counter() - begun)
        getattr(odometer, "location", None)
        tracked.start_map()
        odometer.catch_up()
        tracked.mapped()
        time.sleep(delays[-1])  # a camera's next frame does not come at once
    time.sleep(0.1)  # for the last look
    return time.process_time() - start, np.median(delays)


def by_turns(camera, settings, frames):
    """The two costs, over the odometer's. A few frames each, as a machine's speed wanders."""
    with closing(Slam(camera, settings, live=True)) as slam:
        both, parts = (slam, Odometer(camera, settings)), range(0, len(frames), TURN)
        return np.divide(*np.sum([[live(each, frames[i : i + TURN]) for each in both] for i in parts], 0))


def times(name, camera, frames, height=0.0):
    settings = Settings(camera_height=height)
    costs = [by_turns(camera, settings, frames) for _ in range(ROUNDS)]
    slam, start = Slam(camera, settings), time.perf_counter()
    for frame in frames:
        slam.process(*frame)
    middle = time.perf_counter()
    slam.refine()
    cpu, delay = np.median(costs, axis=0)
    return [
        (f"{name}: CPU time, over the odometer's", cpu, 1.2),
        ("  the pose's delay, the same", delay, 1.05),  # rounds differ by as much
        ("  the final adjustment, over the run", (time.perf_counter() - middle) / (middle - start), 1),
    ]


def enlarged(atlas, copies):
    """Further rooms in a row. Their descriptors have the same statistics, but match none of the first's."""
    rng, larger, count = np.random.default_rng(0), atlas.copy(), len(atlas)
    for copy in range(1, copies):
        places, mask = [], rng.integers(256, size=32, dtype=np.uint8)
        for place in atlas.places:
            places.append(replace(place, features=place.features.copy()))
            places[-1].features["descriptor"] ^= mask
        shift, first = se3.compose(np.eye(3), [100.0 * copy, 0, 0]), copy * count
        edges = [Edge(first + e.first, first + e.second, e.link) for e in atlas.edges]
        door = replace(
            atlas.edges[0].link, S=np.linalg.inv(larger.similarities[-1]) @ shift @ atlas.similarities[0]
        )
        larger.extend(places, shift @ atlas.similarities, [*edges, Edge(first - 1, first, door)])
    return larger


def query(atlas, glimpses):
    """Seconds to find itself with no hint, and to follow."""
    localizer, start = Localizer(atlas, mapping=False), time.process_time()
    for glimpse in glimpses:
        localizer.see(glimpse)
    assert localizer.bearings.locate(glimpses[-1].point)
    return time.process_time() - start


def memory(atlas):
    with TemporaryDirectory() as folder:
        atlas.save(path := Path(folder, "atlas.db"))
        tracemalloc.start()
        loaded = Atlas.load(path)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    assert len(loaded) == len(atlas)
    return size


def growth():
    laps, sizes = tour(10), []
    slam = Slam(laps.camera)
    for frame in frames_of(laps):
        slam.process(*frame)
        sizes.append(len(slam.atlas))
    visit, way = tour(0.5, first_lap=2.3), Way()
    tracked = list(itertools.starmap(Odometer(visit.camera).track, frames_of(visit)))
    glimpses = [Glimpse(each, way.follow(each.odometry)) for each in tracked]
    atlases = small, large = [enlarged(slam.atlas, copies) for copies in (10, 100)]
    seconds = np.min([[query(atlas, glimpses) for atlas in atlases] for _ in range(ROUNDS)], axis=0)
    return [
        ("places after ten laps of a room, over two", sizes[-1] / sizes[2 * LAP], 1.25),
        (f"a query among {len(large)} places, over {len(small)}", seconds[1] / seconds[0], 2),
        ("  their memory, the same", round(memory(large) / memory(small), 1), 10),
    ]


def peak(kind):
    """Megabytes of a process that drives a kilometre."""
    drive = long_drive()
    odometer = kind(drive.camera, Settings(camera_height=drive.mounting[2, 3]))
    for frame in frames_of(drive):
        odometer.process(*frame)
        odometer.catch_up()
    if kind is Slam:
        odometer.refine()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def kilometre():
    def apart(kind):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(peak, kind).result()

    plain = apart(Odometer)
    return [
        ("a kilometre: MB more, live", apart(partial(Slam, live=True)) - plain, 200),
        ("  for a recording, while it is adjusted", apart(Slam) - plain, 200),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", help="time these, and nothing else")
    recordings = parser.parse_args().recordings
    if recordings:
        keep_freed_memory()
        for path in recordings:
            recording = open_recording(path)
            frames = [(frame.image, frame.stamp) for frame in recording if frame.image is not None]
            yield judge(times(Path(path).name, recording.camera, frames))
        return
    yield judge(kilometre())  # first, as a process begins with its parent's peak
    keep_freed_memory()
    for name, sequence in ("a room", tour(2)), ("a circuit", circuit(1.5)):
        yield judge(times(name, sequence.camera, list(frames_of(sequence))))
    flat = apartment()
    yield judge(times("a flat, with its grid", flat.camera, list(frames_of(flat)), flat.mounting[2, 3]))
    yield judge(growth())


if __name__ == "__main__":
    sys.exit(not all(list(main())))
