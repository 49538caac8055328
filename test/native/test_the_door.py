"""The table of signatures against the C sources, and what the door to them refuses."""

import gc
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mef_ros.native import kernels, structs, wrappers

NATIVE = Path(__file__).parents[2] / "mef_ros/native"
SOURCES = {path: re.sub(r"(?s)/\*.*?\*/", "", path.read_text()) for path in NATIVE.glob("*.[ch]")}
DEFINED = {
    name: (path, [each.strip() for each in parameters.split(",")])
    for path, text in SOURCES.items()
    for name, parameters in re.findall(r"(?m)^(?:KERNEL )?void (\w+)\(([^;{]*)\) \{", text)
}
KERNELS = wrappers.kernels()
PLANE = np.arange(24, dtype=np.float32).reshape(4, 6)


def test_the_table_has_every_kernel_with_its_parameters():
    assert DEFINED.keys() == KERNELS.keys()
    for name, (_, declared) in DEFINED.items():
        in_c = [
            re.findall(r"\w+", re.sub(r"\[.*|restrict", "", each)) + ["*"] * bool({*"*["} & {*each})
            for each in declared
        ]
        in_table = [
            ["const"] * (p.role == "const")
            + [{"size": "int", "bool": "uint8_t"}.get(p.kind, p.kind), p.name]
            + ["*"] * (not p.scalar)
            for p in KERNELS[name].parameters
        ]
        assert in_c == in_table, name


def test_the_sizes_are_those_that_the_kernels_are_built_for():
    for name in filter(lambda name: isinstance(getattr(structs, name), int), vars(structs)):
        values = re.findall(
            rf"#define {name} (\(.*\)|\d+)",
            "\n".join(text for path, text in SOURCES.items() if path.stem != "outlines"),
        )
        assert {eval(value, dict(vars(structs))) for value in values} == {getattr(structs, name)}, name


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_structs_are_laid_out_as_in_c():
    used = {(DEFINED[name][0], p.kind) for name, kernel in KERNELS.items() for p in kernel.parameters}
    used = {(path, kind) for path, kind in used | {(NATIVE / "window.c", "View")} if kind in structs.STRUCTS}
    assert {kind for _, kind in used} == structs.STRUCTS.keys()
    for source in {path for path, _ in used}:
        claims = []
        for kind in (kind for path, kind in used if path == source):
            dtype, inner = structs.STRUCTS[kind], {"origin": "x.origin", "ray": "x.ray", "d": "x.d"}
            claims += [f"sizeof({kind}) == {dtype.itemsize}"]
            claims += [
                f"offsetof({kind}, {inner.get(n, n)}) == {dtype.fields[n][1]}" for n in dtype.names or ()
            ]
        program = f'#include "{source}"\n' + "".join(f'_Static_assert({c}, "{c}");\n' for c in claims)
        subprocess.run(["cc", "-fsyntax-only", "-x", "c", "-"], input=program, text=True, check=True)


def test_inputs_of_the_same_kind_are_converted():
    frozen = PLANE.copy()
    frozen.flags.writeable = False
    for alike in PLANE.astype(float), PLANE.astype(int), np.asfortranarray(PLANE), PLANE.tolist(), frozen:
        assert_array_equal(kernels.halve(alike), PLANE.reshape(2, 2, 3, 2).mean((1, 3)))
    assert_array_equal(kernels.step_map(PLANE, np.zeros((2, 3)), 3, 9), PLANE.clip(3, 9))


def test_a_call_keeps_no_reference_even_if_it_is_refused():
    steps = np.zeros((2, 3), np.float32)
    before = sys.getrefcount(PLANE), sys.getrefcount(steps)
    result, fresh = kernels.step_map(PLANE, steps, 3, 9), np.empty(1)
    for slip in (PLANE, steps, 3, "9"), (steps, PLANE, 3, 9):
        with pytest.raises((TypeError, ValueError)):
            kernels.step_map(*slip)
    del slip
    gc.collect()
    after = sys.getrefcount(PLANE), sys.getrefcount(steps)
    assert after == before and sys.getrefcount(result) == sys.getrefcount(fresh)


def test_no_kernel_has_more_arrays_than_a_call_has_room_for():
    room = int(re.search(r"#define MOST_ARRAYS (\d+)", SOURCES[NATIVE / "door.h"])[1])
    assert max(sum(not p.scalar for p in kernel.parameters) for kernel in KERNELS.values()) <= room


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: kernels.redouble(12.0, 8, PLANE), TypeError, "width must be an integer"),
        (lambda: kernels.redouble(12, 10, PLANE), ValueError, r"blocks must have the shape \(5, 6\)"),
        (lambda: kernels.halve(PLANE[0]), ValueError, "plane must have 2 axes"),
        (lambda: kernels.magnify(PLANE), TypeError, "image must be of uint8, not of float32"),
        (lambda: kernels.halve(PLANE, PLANE), TypeError, "takes 1 positional argument"),
        (lambda: kernels.clear_about(np.ones((4, 6)), PLANE[:, :2], 1), TypeError, "in place"),
        (lambda: kernels.clear_about(np.ones((6, 4), np.uint8).T, PLANE[:, :2], 1), TypeError, "in place"),
        (lambda: kernels.move_landmarks(np.zeros(2, structs.VIEW), np.zeros((2, 3))), TypeError, "in place"),
        (lambda: kernels.double, AttributeError, "no kernel"),
    ],
)
def test_a_wrong_call_is_refused_by_name(call, error, words):
    with pytest.raises(error, match=words):
        call()
