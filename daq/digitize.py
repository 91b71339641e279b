"""From a tape's capture to blocks on true time.

The capture is read twice: once for its time code, and once for its signal. The output samples lie on whole multiples of
the sample interval in corrected time, so the one resampling removes speed error, wow and clock drift together.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from daq.arrays import Singles
from daq.blocks import Block
from daq.clock import Clock
from daq.errors import InputError
from daq.resample import Resampler
from daq.sources.capture import Capture
from daq.tapes import Tape
from daq.timecode.edges import find_edges
from daq.timecode.frames import timed_trains
from daq.timecode.timebase import TimeBase, fit_time_bases
from daq.timecode.trains import Train, pulse_trains
from daq.times import SECOND_NS

# Counts for the sound card's full scale, whatever its bit depth, so that all tapes share one unit.
FULL_SCALE = 2**23
_FRAMES_PER_BLOCK = 1 << 19
_FEWEST_SAMPLES_PER_SLOT = 15


def read_time_code(
    tape: Tape, capture: Capture, on_progress: Callable[[int], None] = lambda frame: None
) -> list[TimeBase]:
    """The stretches of a tape that can be timed. Raises InputError if there are none."""
    if capture.tracks != tape.tracks:
        cause = f"it has {capture.tracks} tracks, and the sheet names {tape.tracks}"
        raise InputError(cause, "Name every track in the sheet, with - for an unused one.", tape.path)
    slot_samples = capture.rate_hz / tape.speed * tape.layout.slot_ns / SECOND_NS
    if slot_samples < _FEWEST_SAMPLES_PER_SLOT:
        cause = f"at {tape.speed:g} times and {capture.rate_hz} Hz a pulse period is only {slot_samples:.1f} samples"
        raise InputError(cause, "Check the sheet's speed, or capture at a higher rate.", tape.path)

    def read(first: int, stop: int) -> Singles:
        on_progress(first)
        track: Singles = capture.read(first, stop, [tape.time_track])[0]
        return track

    trains = pulse_trains(find_edges(read, capture.frames, slot_samples), tape.layout)
    try:
        timed = timed_trains(trains, tape.layout, tape.year)
    except InputError as error:
        raise InputError(error.cause, error.cure, tape.path) from None
    if not timed:
        cause = f"no readable {tape.layout.name} time code on track {tape.time_track + 1}: {_what_was_seen(trains)}"
        raise InputError(cause, "Check the order of the tracks, the code and the speed in the sheet.", tape.path)
    return fit_time_bases(timed, tape.layout)


def _what_was_seen(trains: list[Train]) -> str:
    longest = max(map(len, trains), default=0)
    if longest < 20:
        return "it has no evenly spaced pulses"
    return f"it has up to {longest} evenly spaced pulses in a row, but no two frames that agree on a time"


def resampled(tape: Tape, capture: Capture, base: TimeBase, clock: Clock | None, rate_hz: float) -> Iterator[Block]:
    """The signal tracks of one stretch, as counts at `rate_hz`."""
    interval_ns = SECOND_NS / rate_hz
    start_ns, end_ns = (clock.to_reference(t) if clock else t for t in (base.start_ns, base.end_ns))
    origin_ns = start_ns // SECOND_NS * SECOND_NS
    first, stop = math.ceil((start_ns - origin_ns) / interval_ns), math.ceil((end_ns - origin_ns) / interval_ns)
    resampler = Resampler(base.rate_hz / rate_hz)
    within = math.floor(base.positions[0]), math.ceil(base.positions[-1]) + 1
    read = partial(capture.read, tracks=list(tape.channels), within=within)
    length = max(round(_FRAMES_PER_BLOCK * min(rate_hz / base.rate_hz, 1)), 1)
    for index in range(first, stop, length):
        times_ns = origin_ns + np.rint(np.arange(index, min(index + length, stop)) * interval_ns).astype(np.int64)
        recorder_ns = clock.to_instrument(times_ns) if clock else times_ns
        counts = np.rint(resampler.at(base.position(recorder_ns), read) * FULL_SCALE)
        counts = np.clip(counts, -(2**31), 2**31 - 1).astype(np.int32)
        doubtful = base.doubtful(recorder_ns)
        if clock:
            doubtful |= ~clock.covers(recorder_ns)
        for a, b in pairwise([0, *(np.flatnonzero(np.diff(doubtful)) + 1).tolist(), len(doubtful)]):
            for channel, track in zip(tape.channels.values(), counts, strict=True):
                yield Block(channel, int(times_ns[a]), rate_hz, track[a:b], bool(doubtful[a]), clock is not None)
