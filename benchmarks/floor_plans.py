"""Can a robot plan in its grid? Drives round random flats, and holds each grid against the true walls."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from verdicts import judge

from mef_ros import Settings
from mef_ros.evaluation.fixes import visited
from mef_ros.evaluation.occupancy import grid_figures
from mef_ros.simulation import apartment
from mef_ros.simulation.journeys import filmed

SENSORS = "height", "wheels", "height imu", "wheels imu"


def tried(pictures, seed):
    """The figures of the live grid at the end of the drive, and of the refined one."""
    sensors, people = SENSORS[seed % 4], seed % 3
    flat = apartment(seed=seed, people=people)
    slam, figures = visited(filmed(flat, *sensors.split()), Settings(threads=1)).slam, {}
    slam.atlas.origin = flat.mounting
    for kind, step in ("live", int), ("refined", slam.refine):
        step()
        figures[kind] = grid_figures(grid := slam.atlas.grid(), flat)
        if pictures:
            cv2.imwrite(str(pictures / f"{seed}_{kind}.png"), grid.image())
    return f"{seed}, with {sensors} and {people} people", figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=range(12))
    parser.add_argument("--pictures", type=Path, help="a folder for the grids")
    args, runs, met = parser.parse_args(), [], True
    with ProcessPoolExecutor() as pool:
        for story, figures in pool.map(partial(tried, args.pictures), args.seeds):
            runs.append(figures)
            for kind, each in figures.items():
                print(f"{story}, {kind}:", *(f"{name} {x:.1f}" for name, x in each.items()), flush=True)
    for kind in runs[0]:
        every = {name: np.array([run[kind][name] for run in runs]) for name in runs[0][kind]}
        astray = 100 - every["walls_within_2"]
        met &= judge(
            [
                (f"{kind}: % of wall cells over 2 cells off, median", np.median(astray), 1),
                ("  in the worst flat", astray.max(), 5),
                ("  cells by which a wall reaches into the free, most", every["wall_in_free"].max(), 2),
                ("  flats where the way is not open", np.count_nonzero(every["clearance"] < 4), 0),
                ("  % of the walls that are found, median", np.median(every["walls_found"]), None),
                ("  % of the floor, the same", np.median(every["floor_found"]), None),
            ]
        )
    return not met


if __name__ == "__main__":
    raise SystemExit(main())
