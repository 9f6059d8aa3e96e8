"""When, where and by how much a building lost stiffness, from its accelerometers."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from shmkit import _released  # noqa: F401
from shmkit._lazy import after_import
from shmkit.errors import DivergenceError, InputError, ShmkitError, ShmkitWarning

__version__ = "0.1.0"

__all__ = [
    "Case",
    "DivergenceError",
    "InputError",
    "Monitor",
    "ShmkitError",
    "ShmkitWarning",
    "assess",
    "benchmark",
    "history",
    "hookimpl",
    "identify",
    "read",
    "score",
    "simulate",
    "sweep",
    "triage",
]

# Imported on first use, so that the command line starts at once. Plugins offer the other names.
_HOMES = {
    "Case": "shmkit.cases.case",
    "hookimpl": "shmkit.extensions",
    "identify": "shmkit.monitoring.identify",
}

if TYPE_CHECKING:
    from shmkit.cases.case import Case
    from shmkit.extensions import hookimpl
    from shmkit.monitoring.identify import identify


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    extensions = import_module("shmkit.extensions")
    if (
        name.startswith("_")
        or find_spec(f"shmkit.{name}")
        or name not in extensions.offered("names")
    ):
        raise AttributeError(f"module 'shmkit' has no attribute {name!r}")
    return extensions.load("names", name)


def __dir__() -> list[str]:
    return [*{*__all__, *import_module("shmkit.extensions").offered("names")}, "__version__"]


after_import("xarray", "shmkit.accessor")
