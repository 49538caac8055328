"""The one exception that blames the input rather than the program."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input. Its message is a single line that names the cause, fit to show to a user."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Says in an InputError which file or parameter it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@contextmanager
def writing(path: object) -> Iterator[None]:
    """A full disk raises an OSError that names no file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), error.filename or str(path)) from None


def located(error: BaseException) -> str:
    """One line that tells where an exception was raised, and what it is."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{Path(place.filename).name}:{place.lineno}: {error!r:.300}"
