"""The entries of a calibration file, however their names are spelt and their matrices written."""

from __future__ import annotations

import re
from typing import Any

from mef_ros.errors import InputError

Fields = dict[str, Any]


def plain(name: object) -> str:
    """One spelling for camera_matrix, cameraMatrix and Camera_Matrix."""
    return re.sub(r"[^a-z0-9]", "", str(name).lower())


def fields_of(document: object) -> Fields:
    if not isinstance(document, dict):
        raise InputError("not a calibration: it holds no `name: value` lines")
    return {plain(name): value for name, value in document.items() if value is not None}


def first_of(fields: Fields, *names: str) -> str | None:
    return next((name for name in names if plain(name) in fields), None)


def numbers_of(fields: Fields, name: str, count: int | None = None) -> list[float]:
    """A number, a list, a list of rows, or a matrix with `data`, as one flat list."""
    if not first_of(fields, name):
        raise InputError(f"{name} is missing")
    value = fields[plain(name)]
    if isinstance(value, dict):
        matrix = fields_of(value)
        value = matrix.get("data")
        if count is None and isinstance(value, list) and "rows" in matrix and "cols" in matrix:
            size = numbers_of(matrix, "rows", 1)[0] * numbers_of(matrix, "cols", 1)[0]
            count = int(size) if len(value) > size > 0 else None  # decimal commas?
    rows_of_items = value if isinstance(value, list) else [value]
    items = [item for row in rows_of_items for item in (row if isinstance(row, list) else [row])]
    if count is not None and len(items) != count:
        raise InputError(f"{name} must have {count} numbers, not {len(items)}")
    try:
        return [float(str(item)) for item in items]
    except ValueError as error:
        raise InputError(f"{name} must hold numbers: {str(error)[:100]}") from None
