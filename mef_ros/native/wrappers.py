"""Writes the C that lets Python call each kernel of signatures.py. The build runs this as a script.

So it imports nothing of the package. door.h has what the wrappers are made of.
"""

from __future__ import annotations

import re
import runpy
from dataclasses import dataclass
from pathlib import Path

_PROTOTYPE = re.compile(r"^(brief )?(\w+)\((.*?)\)$", re.MULTILINE | re.DOTALL)
_PARAMETER = re.compile(r"(?:(const|out|scratch) )?(\w+) (\w+)(?:\[(.*?)\])?( = 0)?(?:,\s*|$)", re.DOTALL)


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
    def shape(self) -> list[str]:
        return [*filter(None, re.split(r",\s+", self.axes))]

    @property
    def c_type(self) -> str:
        return "void *" if not self.scalar else "float" if self.kind == "float" else "int"

    def taken(self, index: int) -> str:
        if self.scalar:
            return f'{self.c_type} {self.name} = as_{self.kind}(&_call, _given[{index}], "{self.name}");'
        how = f'&{self.kind}_kind, {len(self.shape)}, {int(self.role != "const")}, "{self.name}"'
        return f"Array *{self.name} = take(&_call, _given[{index}], {how});"

    def shaped(self) -> str:
        sizes = ", ".join([*self.shape, "0"]).replace("//", "/")
        shape = f"&{self.kind}_kind, {len(self.shape)}, (Py_ssize_t[]){{{sizes}}}"
        if self.made:
            how = f"{int(bool(self.cleared))}, {int(self.role == 'out')}"
            return f"Array *{self.name} = make(&_call, {shape}, {how});"
        return f'check(&_call, {self.name}, {shape}, "{self.name}");'


class Kernel:
    def __init__(self, brief: str, name: str, parameters: str) -> None:
        self.name, self._brief = name, brief
        self.parameters = [Parameter(*found) for found in _PARAMETER.findall(parameters)]

    def wrapper(self) -> str:
        given = [p for p in self.parameters if not p.made and p.kind != "size"]
        unless_failed = "if (_call.failed) return finish(&_call);"
        lines = [f'Call _call = begin("{self.name}", _count, {len(given)});']
        lines += [unless_failed, *(p.taken(i) for i, p in enumerate(given)), unless_failed]
        known = {p.name for p in given}
        for p in given:
            for axis, size in enumerate(p.shape):
                if size.isidentifier() and size not in known and not _constants(size):
                    lines.append(f"const Py_ssize_t {size} = {p.name}->shape[{axis}];")
                    known.add(size)
        lines += [*(p.shaped() for p in self.parameters if not p.scalar), unless_failed]
        call = f"{self.name}({', '.join(p.name + '->data' * (not p.scalar) for p in self.parameters)});"
        lines += [call if self._brief else f"Py_BEGIN_ALLOW_THREADS {call} Py_END_ALLOW_THREADS"]
        declared = f"void {self.name}({', '.join(p.c_type for p in self.parameters)});"
        return "\n    ".join([f"{declared}\nWRAPPER({self.name}) {{", *lines, "return finish(&_call);\n}"])


def kernels() -> dict[str, Kernel]:
    table = runpy.run_path(str(Path(__file__).with_name("signatures.py")))["SIGNATURES"]
    return {found[1]: Kernel(*found) for found in _PROTOTYPE.findall(table)}


def source() -> str:
    each = kernels().values()
    arrays = [p for kernel in each for p in kernel.parameters if not p.scalar]
    lists = {
        "KINDS": sorted({p.kind for p in arrays}),
        "CONSTANTS": sorted({name for p in arrays for name in _constants(p.axes)}),
        "KERNELS": [kernel.name for kernel in each],
    }
    defined = [f"#define {title}(X) {' '.join(f'X({n})' for n in names)}" for title, names in lists.items()]
    return "\n".join([*defined, '#include "door.h"', *(kernel.wrapper() for kernel in each)])


def _constants(expression: str) -> list[str]:
    """Those of structs.py."""
    return re.findall(r"\b[A-Z_]{2,}\b", expression)


if __name__ == "__main__":
    print(source())
