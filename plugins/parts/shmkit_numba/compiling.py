"""How functions are compiled and cached: this package's, and those that plugins hand in."""

import hashlib
import operator
from collections.abc import Callable
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

_Function = TypeVar("_Function", bound=Callable[..., Any])

_jit: Any = numba.njit
_overload: Any = extending.overload
# No folder can be written to, or the cache is damaged.
_NO_CACHE = (RuntimeError, OSError, EOFError, UnpicklingError)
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
        except _NO_CACHE:
            return cast(_Function, _jit([arguments], **_OPTIONS)(function))

    return compile_now


@cache
def compiled(function: Any) -> Any:
    """Return a plugin's function of plain numpy, compiled at its first call."""
    namespace = dict(function.__globals__)

    def twin(of: Any, **options: bool) -> Any:
        copy = FunctionType(of.__code__, namespace, of.__name__, of.__defaults__, of.__closure__)
        copy.__qualname__ = f"{of.__qualname__}_{_source_digest()}"
        return _jit(error_model="numpy", no_cfunc_wrapper=True, **options)(copy)

    for name, other in function.__globals__.items():
        if isinstance(other, FunctionType) and other.__module__ == function.__module__:
            namespace[name] = twin(other, no_cpython_wrapper=True)
    try:
        fast = twin(function, cache=True)
    except _NO_CACHE:
        return twin(function)

    def call(*arguments: Any) -> Any:
        nonlocal fast
        try:
            return fast(*arguments)
        except _NO_CACHE:
            fast = twin(function)
            return fast(*arguments)

    return call


def _stacked_product(left: Any, right: Any) -> Any:
    def product(left: Any, right: Any) -> Any:
        out = np.empty((len(left), left.shape[1], right.shape[2]))
        for index in range(len(left)):
            for i in range(left.shape[1]):
                for j in range(right.shape[2]):
                    total = 0.0
                    for k in range(left.shape[2]):
                        total += left[index, i, k] * right[index, k, j]
                    out[index, i, j] = total
        return out

    return product if left.ndim == right.ndim == 3 else None


def _largest_of_columns(matrix: Any, axis: Any) -> Any:
    def largest(matrix: Any, axis: Any) -> Any:
        out = matrix[0].copy()
        for row in matrix:
            np.maximum(out, row, out)
        return out

    return largest if matrix.ndim == 2 and getattr(axis, "literal_value", None) == 0 else None


_overload(operator.matmul)(_stacked_product)
_overload(np.amax, prefer_literal=True)(_largest_of_columns)


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
