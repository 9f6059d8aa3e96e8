"""The errors and the warning that shmkit raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


class ShmkitError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(ShmkitError, ValueError):
    """A case, record or option cannot be used; the message names the cause.

    Attributes
    ----------
    unknown : tuple of str, or None
        What was looked for and its name, if the message came from `unknown`.
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.unknown = arguments[0].about if arguments and type(arguments[0]) is _Unknown else None


class UnsavedError(InputError):
    """A file could not be written, as on a full disk. An earlier one is as it was.

    Attributes
    ----------
    result : xarray.Dataset or None
        The history or the ranking that was to be saved, if it was one.
    text : str
        What a command had found, which is printed all the same.
    """

    result: xr.Dataset | None = None
    text = ""


class DivergenceError(ShmkitError):
    """The filter broke down; the message says when, and what to try.

    Attributes
    ----------
    result : xarray.Dataset or None
        What had been estimated until then.
    cause, hint : str
        When and how it broke down; and a setting to try, if there is one.
    """

    cause = hint = ""
    result: xr.Dataset | None = None


class ShmkitWarning(UserWarning):
    """Something the user should know that does not stop the work."""


class FindingsWarning(ShmkitWarning):
    """A warning that the result's summary repeats: a misfit, or a filter that stopped."""


class _Unknown(str):
    about: tuple[str, str]


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one and all the others.

    Parameters
    ----------
    what : str
        What the name should have been, such as ``"column"``.
    name : str
        The name that was given.
    known : iterable of str
        The names that would do.

    Returns
    -------
    str
        The message.
    """
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    message = _Unknown(f"unknown {what} {name!r}{hint}; known: {', '.join(names) or 'none'}")
    message.about = what, name
    return message
