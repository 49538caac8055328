"""The one door to C: `kernels.halve(plane)` checks its arguments against signatures.py, and calls that loop.

The values in an array of indices are not checked.
"""

from __future__ import annotations

import functools
import importlib
import importlib.util
import logging
from collections.abc import Callable
from types import ModuleType
from typing import Any

from mef_ros.errors import InputError

BUILT = "mef_ros.native._kernels"
SLOW = (
    "this build makes poor use of vectors, so a frame takes two or three times as long: "
    "install again with CC=gcc, and under musl with CFLAGS=-march=native"
)


@functools.cache
def require_kernels() -> ModuleType:
    if importlib.util.find_spec(BUILT) is None:
        raise InputError("mef_ros/native/_kernels is not built: install it with `make setup`, pip or colcon")
    try:
        return importlib.import_module(BUILT)
    except ImportError as error:
        raise InputError(f"mef_ros/native/_kernels is of another version: install again ({error})") from None


@functools.cache
def check_build() -> None:
    """Raises if there are no kernels, and warns once if they are slow."""
    if __getattr__("lacks_vectors")()[0]:
        logging.getLogger("mef_ros").warning(SLOW)


def __getattr__(name: str) -> Callable[..., Any]:
    if name.startswith("_") or not hasattr(require_kernels(), name):
        raise AttributeError(f"there is no kernel {name!r}")
    return globals().setdefault(name, getattr(require_kernels(), name))
