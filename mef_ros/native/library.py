"""Loads the compiled kernels and calls them. The interpreter's lock is released meanwhile."""

import ctypes
import functools
import importlib.util
from typing import Any

import numpy as np

from mef_ros.errors import InputError

_pointer: Any = (ctypes.c_char * 0).from_buffer  # three times as quick as an array's own `ctypes`


@functools.cache
def require_kernels() -> ctypes.CDLL:
    spec = importlib.util.find_spec("mef_ros.native._kernels")
    if spec is None or spec.origin is None:
        raise InputError("mef_ros/native/_kernels is not built: install it with `make setup`, pip or colcon")
    return ctypes.CDLL(spec.origin)


def call(kernel: str, *arguments: np.ndarray | int | float) -> None:
    """Arrays go as pointers, so their types and sizes are the caller's to get right."""
    getattr(require_kernels(), kernel)(*_to_c(arguments))


def call_briefly(kernel: str, *arguments: np.ndarray | int | float) -> None:
    """For one of microseconds. It keeps the lock, as getting that back from another thread takes longer."""
    getattr(_holding_the_lock(), kernel)(*_to_c(arguments))


@functools.cache
def _holding_the_lock() -> ctypes.PyDLL:
    return ctypes.PyDLL(require_kernels()._name)


def _to_c(arguments: tuple[Any, ...]) -> list[object]:
    """A frame passes hundreds, so the usual ones take no detour."""
    try:
        return [
            each
            if type(each) is int
            else _pointer(each)
            if type(each) is np.ndarray and not each.dtype.names
            else _rare(each)
            for each in arguments
        ]
    except TypeError:  # an array that may not be written to, or is not contiguous
        return [_rare(each) for each in arguments]


def _rare(argument: np.ndarray | int | float) -> object:
    if not isinstance(argument, np.ndarray):
        return ctypes.c_float(argument) if isinstance(argument, float) else int(argument)
    if not argument.flags.c_contiguous:
        raise ValueError("a kernel needs contiguous arrays")
    return ctypes.c_void_p(argument.ctypes.data)


def doubles(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, float)


def indices(array: np.ndarray) -> np.ndarray:
    """As C's ptrdiff_t."""
    return np.ascontiguousarray(array, np.intp)


def floats(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.float32)
