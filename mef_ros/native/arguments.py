"""What door.h leaves to Python: the types by their names, and every argument that is not as C wants it."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from mef_ros.native import structs


def kind(name: str) -> tuple[np.dtype | int, ...]:
    """The type of its numbers, how many axes they have, and the lengths of two."""
    dtype = (structs.NUMBERS | structs.STRUCTS)[name]
    return dtype.base, dtype.ndim, *(*dtype.shape, 0, 0)[:2]


def constant(name: str) -> int:
    return getattr(structs, name)


def converted(value: Any, dtype: np.dtype, ndim: int, name: str) -> np.ndarray:
    array = np.asarray(value)
    try:
        array = array.astype(dtype, "C", "same_kind" if array.size else "unsafe", True, False)
    except TypeError:
        raise TypeError(f"{name} must be of {dtype}, not of {array.dtype}") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} axes, not the shape {array.shape}")
    return array


def exact(array: Any, dtype: np.dtype, ndim: int, name: str) -> np.ndarray:
    if not (isinstance(array, np.ndarray) and array.dtype == dtype and array.flags.carray):
        raise TypeError(f"{name} is changed in place, and must be a contiguous, writable array of {dtype}")
    return converted(array, dtype, ndim, name)


def refuse(array: np.ndarray, shape: tuple[int, ...], name: str) -> NoReturn:
    raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
