"""Is a fix ever false? Draws random loops, second visits and places that look alike, and names what fails."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from verdicts import judge

from mef_ros.config import load_settings
from mef_ros.evaluation.fixes import faults
from mef_ros.simulation.journeys import journey


def tried(settings, seed):
    drawn = journey(seed)
    return seed, drawn.story, drawn.twin, *faults(drawn, settings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=range(48))
    parser.add_argument("--config", default="default")
    args, wrong, twins, short = parser.parse_args(), 0, [], 0
    settings = load_settings(args.config, ["threads=1"])
    with ProcessPoolExecutor() as pool:
        for seed, story, twin, false, missed in pool.map(partial(tried, settings), args.seeds):
            wrong, short = wrong + bool(false and not twin), short + bool(missed)
            twins += [bool(false)] * twin
            print(f"{seed} {story}: {'; '.join([*map(str.upper, false), *missed]) or 'right'}", flush=True)
    return not judge(
        [
            (f"of {len(args.seeds) - len(twins)} journeys, have a false fix", wrong, 0),
            ("miss a loop, or find themselves late", short, None),
            (f"of {len(twins)} unmapped twins, are taken for the mapped one", sum(twins), None),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(main())
