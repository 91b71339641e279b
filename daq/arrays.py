"""Array types, and the one way a hot loop is compiled."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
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


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile with numba: cached on disk, releasing the GIL, and dividing by zero as NumPy does.

    The cache lies beside the source, or else in the user's home, or else in a private temporary folder.
    """
    compiler = partial(numba.njit, nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options)
    for _ in range(2):
        try:
            return cast(_Function, compiler(cache=True)(function))
        except RuntimeError:  # it has nowhere to write
            numba.config.CACHE_DIR = _private_folder()
    return cast(_Function, compiler()(function))


def _private_folder() -> str:
    """Empty if there is none. Whoever can write in a cache can run code as its user."""
    folder = Path(tempfile.gettempdir(), f"seisdeck-kernels-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if (status := folder.lstat()).st_uid == os.getuid() and not status.st_mode & 0o022:
            return str(folder)
    return ""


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
    return kernel(function, fastmath={"reassoc", "contract"})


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
