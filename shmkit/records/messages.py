"""Errors and warnings that name the file they are about."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from shmkit.errors import InputError, ShmkitWarning

_prefix = ContextVar("prefix", default="")


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any `InputError` or `warn` with the name of its source."""
    token = _prefix.set(f"{_prefix.get()}{source}: ")
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
    finally:
        _prefix.reset(token)


def warn(message: str) -> None:
    """Tell the user something about the data being read."""
    warnings.warn(_prefix.get() + message, ShmkitWarning, stacklevel=2)
