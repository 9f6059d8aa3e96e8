"""How this package's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba

from shmkit_adaptations.glr import bank, strategy
from shmkit_noise import learned

_Function = TypeVar("_Function", bound=Callable[..., Any])

_jit: Any = numba.njit
# No fast-math, because a missing reading is a NaN. Nothing allocates, so nothing counts references.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def array_type(dimensions: int, kind: Any = numba.float64, *, readonly: bool = False) -> Any:
    """Return numba's type of a contiguous array."""
    return numba.types.Array(kind, dimensions, "C", readonly)


def inner(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return cast(_Function, _jit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """As `inner`, but compiled into each caller, because a plan is costly to pass."""
    return cast(_Function, _jit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def entry(*arguments: Any) -> Callable[[_Function], _Function]:
    """Compile a function for these argument types, and keep it on disk where that is possible."""

    def compile_now(function: _Function) -> _Function:
        # numba notices changes only in the function's own file, so name the cache after them all.
        function.__qualname__ += f"_{_source_digest()}"
        try:
            return cast(_Function, _jit([arguments], cache=True, **_OPTIONS)(function))
        except (RuntimeError, OSError, EOFError, UnpicklingError):
            # No folder can be written to, or the cache is damaged.
            return cast(_Function, _jit([arguments], **_OPTIONS)(function))

    return compile_now


def _source_digest() -> str:
    # Constants are compiled in, and the default method's come from its own plugins.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    sources += [Path(str(module.__file__)) for module in (learned, bank, strategy)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
