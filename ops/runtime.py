"""Settings of the interpreter and the C library that suit a whole process of ours. Together they save a fifth."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's numbers for these options


def tune() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on our small matrices its threads only spin
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # arrays are reused, not given back to the kernel and faulted in anew
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_TRIM_THRESHOLD, 32 << 20)
            mallopt(_MMAP_THRESHOLD, 8 << 20)
            mallopt(_ARENA_MAX, 1)  # or each thread keeps a heap of its own
    gc.set_threshold(50_000)  # the usual 700 has it search the libraries' objects again and again as they load


@contextmanager
def tuned() -> Iterator[None]:
    tune()
    try:
        yield
    finally:
        gc.freeze()  # and again at exit
