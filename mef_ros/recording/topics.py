"""What the names of a bag's image topics say about its cameras."""

from __future__ import annotations

import re
from collections.abc import Collection

# The names under which image_proc offers the pictures of one camera, the best for us first.
_VERSIONS = ("image_color", "image_raw", "image", "image_mono", "image_rect_color", "image_rect")
_DEPTH = re.compile(
    r"(/|/aligned_|_|compressed)(depth|disparity)(_(to_\w+|registered|image\w*|raw))?(/|$)", re.I
)


def is_depth(topic: str) -> bool:
    return _DEPTH.search(topic) is not None


def cameras(image_topics: Collection[str]) -> list[str]:
    """The best image topic of each camera."""
    pictures = [topic for topic in image_topics if not is_depth(topic)]
    best_last = sorted(pictures or image_topics, key=_camera_and_rank, reverse=True)
    return sorted({_camera_and_rank(topic)[0]: topic for topic in best_last}.values())


def _camera_and_rank(topic: str) -> tuple[str, int]:
    base = topic.removesuffix("/compressed")
    namespace, _, name = base.rpartition("/")
    if name in _VERSIONS:
        return namespace, 2 * _VERSIONS.index(name) + (base != topic)
    return base, base != topic
