"""Units as people spell them. Each function gives the factor to SI, or None if it is no unit of that kind."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping

Quantity = Callable[[str], float | None]

G = 9.80665
# A legacy code page has left U+FFFD for each of °, ² and µ. Where it stands tells which it was.
_MILLI, _MICRO, _SECOND = "m|milli", "u|µ|μ|\ufffd|micro", "s|secs?|seconds?"
_PREFIXES = {"": 1.0, _MILLI: 1e-3, _MICRO: 1e-6}
_LENGTHS = {
    "m|met(er|re)s?": 1.0,
    "cm|centimet(er|re)s?": 1e-2,
    "mm|millimet(er|re)s?": 1e-3,
    "km": 1e3,
    "ft|feet|foot": 0.3048,
    "in|inch(es)?": 0.0254,
}
_ANGLES = {"rad(ian)?s?": 1.0, "d(?=ps)|deg(ree)?s?|[°º˚\ufffd]": math.pi / 180}


def _quantity(factors: Mapping[str, float]) -> Quantity:
    def factor(unit: str) -> float | None:
        plain = re.sub(r"[\s_/^*·.\\{}()⁻-]|per", "", unit.lower())
        return next((value for spelt, value in factors.items() if re.fullmatch(spelt, plain)), None)

    return factor


def _prefixed(factors: Mapping[str, float]) -> dict[str, float]:
    return {f"({prefix})({unit})": a * b for prefix, a in _PREFIXES.items() for unit, b in factors.items()}


length = _quantity(_LENGTHS)
number = _quantity({"|1|none|unitless": 1.0})
time = _quantity(
    _prefixed({_SECOND: 1.0})
    | {"millis": 1e-3, "micros": 1e-6, f"(n|nano)({_SECOND})": 1e-9, "min(ute)?s?": 60.0}
)
turn_rate = _quantity(
    _prefixed({f"({angle})(p?({_SECOND})[1¹]?)?": value for angle, value in _ANGLES.items()})
    | {f"({angle})(h|hr|hour)": value / 3600 for angle, value in _ANGLES.items()}
    | {"rpm": math.tau / 60}
)
acceleration = _quantity(
    {f"({unit})p?(({_SECOND})([2²\ufffd]|squared)|ss|secsec)": value for unit, value in _LENGTHS.items()}
    | _prefixed({"g|gs|g's|gee": G})
)
