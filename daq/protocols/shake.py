"""A Raspberry Shake's datagram: `{'EHZ', 1580372810.003, 16235, 16274, ...}`."""

import re

import numpy as np

from daq.arrays import Samples

_DATAGRAM = re.compile(rb"\s*\{'([A-Z0-9]{3})', *(\d{1,10})(?:\.(\d{1,9}))?((?:, *+-?\d{1,9}+)++)\}\s*")
_LAST_SECOND = 2**32


def parse_datagram(data: bytes) -> tuple[str, int, Samples] | None:
    """The channel's code, the time of the first sample and the counts; None if it is anything else."""
    match = _DATAGRAM.fullmatch(data)
    if not match or int(match[2]) >= _LAST_SECOND:
        return None
    time_ns = int(match[2] + (match[3] or b"").ljust(9, b"0"))
    return match[1].decode(), time_ns, np.fromstring(match[4][1:], np.int32, sep=",")
