"""What does the mesh cost? Its time over the run's, its memory, and how both grow with the way."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from verdicts import judge

from mef_ros import Model, Slam, simulation
from mef_ros.allocator import keep_freed_memory
from mef_ros.recording import open_recording

RENDERED = {
    "a room": lambda: simulation.tour(1.25),
    "a flat": simulation.apartment,
    "a drive of 100 m": lambda: simulation.long_drive(metres=100),
    "a drive of 1,000 m": lambda: simulation.long_drive(metres=1000),
}


def cost(folder):
    """Seconds of the run with its adjustment, and of the mesh; and the process's megabytes."""
    keep_freed_memory()
    recording, start = open_recording(folder), time.perf_counter()
    slam, model = Slam(recording.camera), Model()
    for frame in (frame for frame in recording if frame.image is not None):
        model.add(slam.process(frame.image, frame.stamp), slam.rectify(frame.image))
    refinement, middle = slam.refine(), time.perf_counter()
    assert len(model.mesh(refinement).faces)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return middle - start, time.perf_counter() - middle, peak


def judged(name, folder):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        run, mesh, peak = pool.submit(cost, folder).result()
    return judge([(f"{name}: the mesh, over the run", mesh / run, 2), ("  MB at the peak", peak, 2000)]), mesh


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path, help="time these, and nothing else")
    if recordings := parser.parse_args().recordings:
        return not min(judged(path.name, path)[0] for path in recordings)
    results = []
    for name, sequence in RENDERED.items():
        with TemporaryDirectory() as folder:
            results.append(judged(name, simulation.write_sequence(sequence(), Path(folder))))
    met, (*_, short, long) = zip(*results)
    return not (judge([("ten times the way: the mesh's time, over", long / short, 12)]) and all(met))


if __name__ == "__main__":
    raise SystemExit(main())
