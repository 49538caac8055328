"""The one door to C: `kernels.halve(plane)` checks its arguments against signatures.py, and calls that loop.

The values in an array of indices are not checked.
"""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import logging
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_ros.errors import InputError
from mef_ros.native import structs
from mef_ros.native.signatures import SIGNATURES

SLOW = (
    "this build makes poor use of vectors, so a frame takes two or three times as long: "
    "install again with CC=gcc, and under musl with CFLAGS=-march=native"
)
_PROTOTYPE = re.compile(r"^(brief )?(\w+)\((.*?)\)$", re.MULTILINE | re.DOTALL)
_PARAMETER = re.compile(r"(?:(const|out|scratch) )?(\w+) (\w+)(?:\[(.*?)\])?( = 0)?(?:,\s*|$)")
# NumPy's ABI has an array's pointer right after the object's head. Its own `ctypes` is ten times as slow.
_HEAD = object.__basicsize__


@functools.cache
def require_kernels() -> str:
    """The path of the compiled library."""
    if ctypes.c_void_p.from_address(id(probe := np.zeros(1)) + _HEAD).value != probe.ctypes.data:
        raise InputError("this Python lays NumPy's arrays out in an unknown way: mef_ros needs CPython")
    spec = importlib.util.find_spec("mef_ros.native._kernels")
    if spec is None or spec.origin is None:
        raise InputError("mef_ros/native/_kernels is not built: install it with `make setup`, pip or colcon")
    return spec.origin


@functools.cache
def check_build() -> None:
    """Raises if there are no kernels, and warns once if they are slow."""
    if __getattr__("lacks_vectors")()[0]:
        logging.getLogger("mef_ros").warning(SLOW)


@dataclass(frozen=True)
class Parameter:
    role: str
    kind: str
    name: str
    axes: str
    cleared: str

    @property
    def scalar(self) -> bool:
        return self.kind in ("size", "int", "float") and not self.axes

    @property
    def made(self) -> bool:
        return self.role in ("out", "scratch")

    @property
    def dtype(self) -> np.dtype:
        return (structs.NUMBERS | structs.STRUCTS)[self.kind]

    @property
    def shape(self) -> list[str]:
        return [*filter(None, self.axes.split(", ")), *map(str, self.dtype.shape)]

    def taken(self) -> str:
        """The line that checks a given array's type. The usual one takes no detour."""
        a, dtype, ndim = f"{self.name}_", f"{self.kind}_", len(self.shape)
        take, flag = ("converted", "c_contiguous") if self.role == "const" else ("exact", "carray")
        usual = f"type({a}) is ndarray and {a}.dtype is {dtype} and {a}.ndim == {ndim} and {a}.flags.{flag}"
        return f"if not ({usual}): {a} = {take}({a}, {dtype}, {ndim}, {self.name!r})"

    def shaped(self) -> str:
        """The line that makes an array, or checks its shape."""
        a, shape = f"{self.name}_", f"({', '.join(self.shape)},)"
        if self.made:
            return f"{a} = np.{'zeros' if self.cleared else 'empty'}({shape}, {self.kind}_)"
        return f"if {a}.shape != {shape}: misshapen({a}, {shape}, {self.name!r})"

    def passed(self) -> str:
        """What C gets."""
        if self.scalar:
            return f"c_float({self.name}_)" if self.kind == "float" else self.name
        return f"pointer(id({self.name}_) + {_HEAD})"


class Kernel:
    """A frame makes some hundred calls, so each kernel's checks are compiled into a function of its own."""

    def __init__(self, brief: str, name: str, parameters: str) -> None:
        self.name, self._brief = name, brief
        self.parameters = [Parameter(*found) for found in _PARAMETER.findall(parameters)]

    def source(self) -> str:
        """Of that function. An argument is named with an underscore, a number as in the table."""
        given = [p for p in self.parameters if not p.made and p.kind != "size"]
        lines = [f"{p.name} = integer({p.name}_, {p.name!r})" for p in given if p.kind == "int"]
        known = {p.name for p in given if p.kind == "int"} | set(vars(structs))
        for p in (p for p in given if not p.scalar):
            lines.append(p.taken())
            for axis, size in enumerate(p.shape):
                if size.isidentifier() and size not in known:
                    lines.append(f"{size} = {p.name}_.shape[{axis}]")
                    known.add(size)
        lines += [p.shaped() for p in self.parameters if not p.scalar]
        lines.append(f"loop({', '.join(p.passed() for p in self.parameters)})")
        lines.append(f"return {', '.join(p.name + '_' for p in self.parameters if p.role == 'out')}")
        return "\n    ".join([f"def {self.name}({', '.join(p.name + '_' for p in given)}):", *lines])

    def compiled(self) -> Callable[..., Any]:
        library = (ctypes.PyDLL if self._brief else ctypes.CDLL)(require_kernels())
        names: dict[str, Any] = {f"{p.kind}_": p.dtype.base for p in self.parameters if not p.scalar}
        names |= {f.__name__: f for f in (integer, converted, exact, misshapen, ctypes.c_float, np.ndarray)}
        names |= {
            **vars(structs),
            "loop": getattr(library, self.name),
            "pointer": ctypes.c_void_p.from_address,
        }
        exec(compile(self.source(), f"<kernel {self.name}>", "exec"), names)
        return names[self.name]


KERNELS = {found[1]: Kernel(*found) for found in _PROTOTYPE.findall(SIGNATURES)}


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in KERNELS:
        raise AttributeError(f"there is no kernel {name!r}")
    return globals().setdefault(name, KERNELS[name].compiled())


def load_all() -> None:
    """Now, for a program whose first frames must not wait for it."""
    for name in KERNELS.keys() - globals().keys():
        __getattr__(name)


def integer(value: Any, name: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None


def converted(value: Any, dtype: np.dtype, ndim: int, name: str) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype != dtype and array.size and not np.can_cast(array.dtype, dtype, "same_kind"):
        raise TypeError(f"{name} must be of {dtype}, not of {array.dtype}")
    if array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} axes, not the shape {array.shape}")
    return np.ascontiguousarray(array, dtype)


def exact(array: Any, dtype: np.dtype, ndim: int, name: str) -> np.ndarray:
    if not (isinstance(array, np.ndarray) and array.dtype == dtype and array.flags.carray):
        raise TypeError(f"{name} is changed in place, and must be a contiguous, writable array of {dtype}")
    return converted(array, dtype, ndim, name)


def misshapen(array: np.ndarray, shape: tuple[int, ...], name: str) -> None:
    raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
