"""What the names of a bag's image topics say about its cameras."""

from __future__ import annotations

import re
from collections.abc import Collection

# The names under which image_proc offers the pictures of one camera, the best for us first.
_VERSIONS = ("image_color", "image_raw", "image", "image_mono", "image_rect_color", "image_rect")
_TRANSPORTS = ("", "/compressed", "/zstd")  # image_transport's copies of a topic, likewise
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


def _camera_and_rank(topic: str) -> tuple[str, tuple[int, ...]]:
    transport = max((ending for ending in _TRANSPORTS if topic.endswith(ending)), key=len)
    base = topic.removesuffix(transport)
    namespace, _, name = base.rpartition("/")
    camera, version = (namespace, _VERSIONS.index(name)) if name in _VERSIONS else (base, 0)
    return camera, (transport == "/zstd", version, _TRANSPORTS.index(transport))  # we cannot read that one
