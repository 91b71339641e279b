"""fdsnws-dataselect: exactly the samples that lie within the times asked for, as miniSEED."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field
from starlette.exceptions import HTTPException

from daq import mseed
from daq.blocks import Block, Channel
from daq.sources.files import Holding
from daq.times import DAY_NS, SECOND_NS, Window, nanoseconds
from ops.web.fdsn.parameters import Boolean, Selecting, Selection
from ops.web.fdsn.service import Answer, service
from ops.web.site import Site
from ops.web.waveforms import Waveforms

MOST_SAMPLES = 1_000_000_000
_SAMPLES_PER_PART = 500_000
_RECORD_BYTES = 512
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
    windows = {channel: _on_held_days(wanted[channel], holdings[channel]) for channel in sorted(wanted)}
    count = sum(_most_samples(window, holdings[channel]) for channel, own in windows.items() for window in own)
    if count > MOST_SAMPLES:
        raise HTTPException(413, f"That may be {count:,.0f} samples, and the limit is {MOST_SAMPLES:,}. Ask for less.")
    parts = (part for c, own in windows.items() for part in _records(waveforms, c, holdings[c].rate_hz, own, query))
    return "application/vnd.fdsn.mseed", parts


def _on_held_days(wanted: list[Window], held: Holding) -> list[Window]:
    """A growing archive may have gone on into the next day since it was last looked through."""
    days = Window.merged(Window(day * DAY_NS, (day + 1) * DAY_NS) for day in {*held.days, max(held.days) + 1})
    return [part for window in Window.merged(wanted) for each in days if (part := window.within(each))]


def _most_samples(window: Window, held: Holding) -> float:
    part = window.within(Window(held.start_ns, held.end_ns))
    return held.rate_hz * (part.end_ns - part.start_ns) / SECOND_NS if part else 0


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
        half_ns = nanoseconds(0.25 / rate_hz)
        unbroken = Window.merged(Window(b.start_ns - half_ns, b.end_ns + half_ns) for b in blocks(windows))
        long = [w for w in unbroken if w.end_ns - w.start_ns - half_ns >= nanoseconds(query.minimumlength)]
        long = [max(long, key=lambda w: w.end_ns - w.start_ns)] if long and query.longestonly else long
        windows = [part for window in windows for each in long if (part := window.within(each))]
    return (b"".join(mseed.pack(block, _RECORD_BYTES)) for block in blocks(windows))


ROUTES = service("dataselect", _DataQuery, _answer)
