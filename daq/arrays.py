"""Array types, and the one way a hot loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Samples = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_NESTED: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile with numba: cached on disk, releasing the GIL, and dividing by zero as NumPy does."""
    return cast(_Function, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function))


def nested_kernel(function: _Function) -> _Function:
    """A kernel that is called only by others. It has no wrapper for Python, which is slow to compile."""
    return cast(_Function, numba.njit(**_NESTED)(function))


def inner_kernel(function: _Function) -> _Function:
    """A nested kernel that makes no array, and so need not count references, which may cost more than its sums."""
    return cast(_Function, numba.njit(**_NESTED, _nrt=False)(function))


def inlined_kernel(function: _Function) -> _Function:
    """An inner kernel that is always written into its callers, as a call copies every array of a tuple."""
    return cast(_Function, numba.njit(**_NESTED, _nrt=False, forceinline=True)(function))


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, which lets the compiler vectorize them."""
    options = {
        "cache": True,
        "nogil": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"},
    }
    return cast(_Function, numba.njit(**options)(function))


def true_runs(mask: Mask) -> list[tuple[int, int]]:
    """Start and stop index of every stretch of true values."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def running_mean(values: Floats, width: int) -> Floats:
    """Over an odd number of neighbours, mirrored at the ends."""
    return np.convolve(np.pad(values, width // 2, "reflect"), np.full(width, 1 / width), "valid")


def running_median(values: Floats, width: int) -> Floats:
    """Over an odd number of neighbours, mirrored at the ends."""
    return _medians(np.pad(values, width // 2, "reflect"), width)


@kernel
def _medians(values: Floats, width: int) -> Floats:
    """The window is kept sorted: each new value takes the place of the oldest, and slides to where it belongs."""
    window, out = np.full(width, -np.inf), np.empty(len(values) - width + 1)
    for i in range(len(values)):
        k = 0
        while i >= width and k < width - 1 and window[k] != values[i - width]:
            k += 1
        while k > 0 and window[k - 1] > values[i]:
            window[k] = window[k - 1]
            k -= 1
        while k < width - 1 and window[k + 1] < values[i]:
            window[k] = window[k + 1]
            k += 1
        window[k] = values[i]
        if i >= width - 1:
            out[i - width + 1] = window[width // 2]
    return out
