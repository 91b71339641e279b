"""fdsnws-dataselect: exactly the samples that lie within the times asked for, as miniSEED."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Annotated, Literal

from pydantic import Field
from starlette.exceptions import HTTPException

from daq import mseed
from daq.blocks import Block, Channel
from daq.times import SECOND_NS, Window, nanoseconds
from ops.waveforms import Waveforms
from ops.web.fdsn.parameters import Boolean, Selecting, Selection
from ops.web.fdsn.service import Answer, service
from ops.web.site import Site

MOST_SAMPLES = 1_000_000_000
_SAMPLES_PER_PART = 500_000
_RECORD_BYTES = 512
_GROWTH_S = 3600  # by which an archive may have grown since it was last looked through
_INCLUDED = 1e-3  # of a sample: one that is no later than this after the end is on it


class _DataQuery(Selecting):
    quality: Literal["D", "R", "Q", "M", "B", "*"] = "B"
    minimumlength: Annotated[float, Field(ge=0, le=1e9)] = 0
    longestonly: Boolean = False
    format: Literal["miniseed"] = "miniseed"


def _answer(site: Site, query: _DataQuery, selections: Sequence[Selection]) -> Answer:
    waveforms, wanted = site.waveforms(), defaultdict(list)
    holdings = waveforms.holdings()
    by_station = defaultdict(list)
    for channel in holdings:
        by_station[channel[:2]].append(channel)
    for selection in selections:
        for channels in (own for codes, own in by_station.items() if selection.matches(codes)):
            for channel in filter(selection.matches, channels):
                end_ns = selection.end_ns + nanoseconds(_INCLUDED / holdings[channel].rate_hz)
                wanted[channel].append(Window(selection.start_ns, end_ns))
    windows, count = {}, 0.0
    for channel in sorted(wanted):
        held, asked = holdings[channel], Window.merged(wanted[channel])
        count += held.rate_hz * sum(end - start for start, end in _common(asked, held.spans)) / SECOND_NS
        growth = Window(held.end_ns, held.end_ns + nanoseconds(_GROWTH_S))
        windows[channel] = _common(asked, Window.merged([*held.spans, growth]))
    if count > MOST_SAMPLES:
        raise HTTPException(413, f"That may be {count:,.0f} samples, and the limit is {MOST_SAMPLES:,}. Ask for less.")
    parts = (part for c, own in windows.items() for part in _records(waveforms, c, holdings[c].rate_hz, own, query))
    return "application/vnd.fdsn.mseed", parts


def _common(windows: list[Window], others: list[Window]) -> list[Window]:
    """Each list is in order, with no overlaps."""
    parts: list[Window | None] = []
    for window in windows:
        first = bisect_right(others, window.start_ns, key=lambda other: other.end_ns)
        parts += takewhile(bool, (window.within(others[k]) for k in range(first, len(others))))
    return list(filter(None, parts))


def _records(
    waveforms: Waveforms, channel: Channel, rate_hz: float, windows: list[Window], query: _DataQuery
) -> Iterator[bytes]:
    def blocks(within: list[Window]) -> Iterator[Block]:
        step_ns = nanoseconds(min(_SAMPLES_PER_PART / rate_hz, 86_400))
        for start_ns, end_ns in within:
            for first_ns in range(start_ns, end_ns, step_ns):
                found = waveforms.read([channel], first_ns, min(first_ns + step_ns, end_ns))
                yield from (block for block in found if query.quality not in ("DR" if block.clock_corrected else "Q"))

    if query.minimumlength or query.longestonly:
        half_ns, unbroken = nanoseconds(0.25 / rate_hz), []
        for block in blocks(windows):
            unbroken.append(Window(block.start_ns - half_ns, block.end_ns + half_ns))
            yield b""
        unbroken = Window.merged(unbroken)
        long = [w for w in unbroken if w.end_ns - w.start_ns - half_ns >= nanoseconds(query.minimumlength)]
        long = [max(long, key=lambda w: w.end_ns - w.start_ns)] if long and query.longestonly else long
        windows = _common(windows, long)
    yield from (b"".join(mseed.pack(block, _RECORD_BYTES)) for block in blocks(windows))


ROUTES = service("dataselect", _DataQuery, _answer)
