"""Which column of a table of poses is which, by its header."""

from __future__ import annotations

import re

_AXIS = r"[._]?(?:[a-z]+[._])*"
_TITLES = [
    r"t|(?:header\.)?(?:time|stamp|timestamp|ts|sec|secs|seconds)(?:_\w+)?",
    *(rf"(?:(?:p|t|pos|position|translation){_AXIS})?{axis}" for axis in "xyz"),
    *(rf"(?:q|quat|quaternion|orientation|rotation){_AXIS}{axis}" for axis in "xyzw"),
]


def titles_of(line: str) -> list[str]:
    """Without their units, and without a lead such as `format:`."""
    bare = re.sub(r"\[.*?\]|\(.*?\)|.*:", "", line.lower())
    return [title.rpartition("pose.")[2] for title in re.split(r"[\s,;#%\"]+", bare) if title]


def tum_order(titles: list[str]) -> list[int] | None:
    """The columns of t x y z qx qy qz qw, if the titles name them all."""
    columns = [next((i for i, t in enumerate(titles) if re.fullmatch(p, t)), -1) for p in _TITLES]
    if columns[0] < 0 and 0 not in columns:  # the time goes by many names
        columns[0] = 0
    return None if -1 in columns else columns
