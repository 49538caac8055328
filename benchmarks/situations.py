"""Does the output keep its word in ordinary life? Draws random situations, and names those that fail."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from verdicts import judge

from mef_ros.config import load_settings
from mef_ros.evaluation.verdict import judged, played
from mef_ros.simulation.situations import situation


def tried(settings, seed):
    drawn = situation(seed)
    return drawn.story, judged(drawn, list(played(drawn, settings)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--config", default="default")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    args, words = parser.parse_args(), Counter()
    settings, seeds = (
        load_settings(args.config, [*args.set, "threads=1"]),
        range(args.first, args.first + args.count),
    )
    with ProcessPoolExecutor() as pool:
        for seed, (story, verdict) in zip(seeds, pool.map(partial(tried, settings), seeds)):
            words[verdict.word] += 1
            if verdict.word != "right":
                faults = "; ".join([*verdict.lies, f"of use for {verdict.useful:.0%}"])
                print(f"{seed} {verdict.word}: {faults} ({story})", flush=True)
    print(f"of {args.count} situations, {words['right']} are right; in %:")
    limits = {"of no use": 9, "misleading": 1}
    return not judge([(word, 100 * words[word] / args.count, limit) for word, limit in limits.items()])


if __name__ == "__main__":
    raise SystemExit(main())
