"""Reading the time code of a whole capture, or saying what was seen instead."""

import calendar
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from daq.arrays import Singles, true_runs
from daq.errors import InputError
from daq.threads import release_memory
from daq.timecode.baseband import Read
from daq.timecode.frames import Segment, find_segments, lone_frame, support
from daq.timecode.layout import Layout
from daq.timecode.layout_files import built_in_layouts
from daq.timecode.marks import marks_of
from daq.timecode.periods import FEWEST_SAMPLES_PER_SLOT
from daq.timecode.stacking import NO_YEAR, Stacker
from daq.timecode.survey import Sighting, survey
from daq.timecode.symbols import CERTAIN
from daq.timecode.timebase import TimeBase, fit_time_bases
from daq.timecode.trains import Reception, Train, read_train
from daq.times import DAY_NS, SECOND_NS, format_time, nanoseconds, to_datetime, year_start_ns

_FRAMES_WORTH_A_SURVEY, _MOST_SURVEYS = 3, 12
_WORST_FLYWHEEL_S = 0.08  # a frame whose place is less sure than this gets no row


@dataclass(frozen=True, slots=True)
class CodeHints:
    """What the user knows of a time code."""

    layouts: tuple[Layout, ...]
    track: int | None = None  # from 0
    year: int | None = None  # in which the tape starts
    speed: float | None = None  # nominal ratio of playback to recording
    delay_s: float = 0.0  # of a radio receiver
    utc_offset_h: float | None = None  # of a generator that was set to local time


@dataclass(frozen=True, slots=True)
class FrameRow:
    position: float  # in samples of the capture
    time: str
    status: Literal["decoded", "flywheel", "unconfirmed"]


@dataclass(frozen=True, slots=True)
class TimeCode:
    track: int
    layout: Layout
    reception: Reception
    bases: list[TimeBase]
    confirmed: bool  # false for a lone frame
    delay_ns: int
    dated: bool  # the year is the code's own
    other_year: int | None  # what the code's year field says, if that was overruled and differs

    def rows(self) -> Iterator[FrameRow]:
        for base in self.bases:
            if base.early_frame and base.early_frame[0] < 0:
                slot, position = base.early_frame
                yield FrameRow(position, format_time(base.start_ns + slot * base.slot_ns), "unconfirmed")
            yield from self._rows(base)

    def _rows(self, base: TimeBase) -> Iterator[FrameRow]:
        lost = np.zeros(len(base.positions), bool)
        for first, stop in true_runs(base.flywheel):
            lost[first + 1 : stop] = stop - first > 10 and base.gap_error_s(stop - first) > _WORST_FLYWHEEL_S
        running_ns = base.start_ns - self.delay_ns + np.arange(len(base.positions)) * base.slot_ns
        begun = np.searchsorted(base.leaps_ns, running_ns, "right")
        in_leap = begun > np.searchsorted(base.leaps_ns, running_ns - SECOND_NS, "right")
        times_ns = running_ns - begun * SECOND_NS
        decoded = set(base.decoded.tolist())
        for slot in np.flatnonzero((times_ns % self.layout.frame_ns == 0) & ~lost).tolist():
            time = format_time(int(times_ns[slot]) + self.delay_ns)
            read = slot in decoded or (self.layout.names_next and slot - self.layout.slots in decoded)
            yield FrameRow(
                max(float(base.positions[slot]), 0),
                time.replace("T23:59:59", "T23:59:60") if in_leap[slot] else time,
                "unconfirmed" if not self.confirmed else "decoded" if read and not base.flywheel[slot] else "flywheel",
            )


def decode(
    tracks: Mapping[int, Read],
    frames: int,
    rate_hz: float,
    hints: CodeHints,
    on_progress: Callable[[int], None] = lambda frame: None,
) -> TimeCode:
    """Raises InputError, with what was seen, if no time can be read."""
    layouts = [
        layout if hints.utc_offset_h is None else replace(layout, utc_offset_h=hints.utc_offset_h)
        for layout in hints.layouts
    ]
    wanted = tracks if hints.track is None else {hints.track: tracks[hints.track]}
    sighting = survey(wanted, frames, layouts, expected_slots(hints, rate_hz), hints.year)
    code = sighting and _read_as(sighting, tracks[sighting.track], frames, hints, on_progress)
    if not code:
        raise _failure(tracks, frames, rate_hz, hints, sighting)
    return _with_the_rest(code, tracks[code.track], frames, hints) if code.confirmed else code


def _read_as(
    sighting: Sighting, read: Read, frames: int, hints: CodeHints, on_progress: Callable[[int], None]
) -> TimeCode | None:
    if not (layout := sighting.layout):
        return None
    train = read_train(read, frames, sighting.reception, layout, on_progress)
    segments = find_segments(train, layout, hints.year)
    found = segments or list(filter(None, [lone_frame(train, layout, hints.year)]))
    _check_year(train, layout, found, hints.year)
    other_year = _other_year(train, layout, found[0]) if found else None
    marks, delay_ns = marks_of(train, layout, found), nanoseconds(hints.delay_s)
    del train
    release_memory()
    bases = [replace(b, start_ns=b.start_ns + delay_ns) for own in marks for b in fit_time_bases(own, layout)]
    release_memory()
    if not bases:
        return None
    dated = found[0].reading.calendar.with_year
    return TimeCode(sighting.track, layout, sighting.reception, bases, bool(segments), delay_ns, dated, other_year)


def _with_the_rest(code: TimeCode, read: Read, frames: int, hints: CodeHints) -> TimeCode:
    """Survey afresh what is left untimed, which may be another recording: of other polarity, or at another speed."""

    def untimed(bases: list[TimeBase], first: int, stop: int) -> list[tuple[int, int]]:
        ends = [first, *(round(position) for base in bases for position in base.positions[[0, -1]]), stop]
        least = _FRAMES_WORTH_A_SURVEY * code.layout.slots * code.reception.slot_samples
        return [(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if b - a > least]

    bases, left = list(code.bases), untimed(code.bases, 0, frames)
    for _ in range(_MOST_SURVEYS):
        if not left:
            break
        left.sort(key=lambda span: span[1] - span[0])
        first, stop = left.pop()
        part = partial(_read_from, read, first)
        sighting = survey(
            {code.track: part}, stop - first, [code.layout], [code.reception.slot_samples], hints.year, quick=True
        )
        if sighting and sighting.confirmed and not _alike(sighting.reception, code.reception):
            other = _read_as(sighting, part, stop - first, hints, lambda frame: None)
            found = [replace(b, positions=b.positions + first, early_frame=None) for b in other.bases] if other else []
            bases, left = bases + found, left + (untimed(found, first, stop) if found else [])
    bases.sort(key=lambda base: base.positions[0])
    for k in range(1, len(bases)):  # each part was read as if it began the tape, though a new year may have come
        if not code.dated and bases[k].start_ns < bases[k - 1].end_ns - 183 * DAY_NS:
            year = to_datetime(bases[k].start_ns).year
            bases[k] = replace(bases[k], start_ns=bases[k].start_ns + year_start_ns(year + 1) - year_start_ns(year))
    return replace(code, bases=bases)


def _read_from(read: Read, offset: int, first: int, stop: int) -> Singles:
    return read(offset + first, offset + stop)


def _alike(one: Reception, other: Reception) -> bool:
    """What was left out under the same reception was left out for a reason."""
    same_speed = abs(one.slot_samples / other.slot_samples - 1) < 0.1
    return same_speed and one.sign == other.sign and bool(one.carrier) == bool(other.carrier)


def expected_slots(hints: CodeHints, rate_hz: float) -> list[float]:
    """The lengths of a slot, in samples, that the hints suggest."""
    slots_ns = sorted({layout.slot_ns for layout in hints.layouts}, reverse=True)
    return [rate_hz / (hints.speed or 1) * slot_ns / SECOND_NS for slot_ns in slots_ns]


def _check_year(train: Train, layout: Layout, segments: list[Segment], year: int | None) -> None:
    if not segments:
        return
    start = to_datetime((segments[0].reading.origin + segments[0].first) * layout.slot_ns)
    sent = segments[0].reading.calendar.with_year
    if year is None and (not sent or (start.year == NO_YEAR and layout.year_rule != "always")):
        cause = f"the {layout.name} code starts at {_moment(layout, segments[0])}, but carries no year"
        raise InputError(cause, "Give the year in which the tape starts.")
    if year and not sent and not calendar.isleap(year) and "day_of_year" in layout.fields:
        ends = (to_datetime((segment.reading.origin + segment.stop) * layout.slot_ns) for segment in segments)
        suspect = any(f"{end:%m%d}" in ("1231", "0101") for end in ends)
        if suspect and any(_reads_day_366(train, layout, segment) for segment in find_segments(train, layout, NO_YEAR)):
            raise _no_day_366(year)


def _other_year(train: Train, layout: Layout, segment: Segment) -> int | None:
    if segment.reading.calendar.with_year or "year" not in layout.fields:
        return None
    stop = min(segment.stop, segment.first + 16 * layout.slots)
    if len({to_datetime((segment.reading.origin + slot) * layout.slot_ns).year for slot in (segment.first, stop)}) > 1:
        return None
    sent = Stacker(layout, None).read(train.likelihoods[segment.first : stop], segment.first, 1.5 * CERTAIN)
    used, other = (
        to_datetime((r.origin + segment.first) * layout.slot_ns) for r in (segment.reading, sent or segment.reading)
    )
    return (
        other.year
        if other.year != NO_YEAR and (other.year - used.year) % 100 and f"{other:%j}" == f"{used:%j}"
        else None
    )


def _reads_day_366(train: Train, layout: Layout, segment: Segment) -> bool:
    """Whether two frames of a segment that was read as of NO_YEAR clearly say so."""
    origin, last_day_ns = segment.reading.origin, year_start_ns(NO_YEAR + 1) - DAY_NS - layout.ahead_ns(summer=False)
    first = max(last_day_ns // layout.slot_ns - origin, segment.first)
    stop = min((last_day_ns + DAY_NS) // layout.slot_ns - origin, segment.stop)
    if first >= stop:
        return False
    fit = support(train, layout, segment.reading, first, stop)
    sums = np.bincount((origin + np.arange(first, stop)) % layout.slots, fit, layout.slots)
    return bool(sums[list(layout.fields["day_of_year"].slots)].min() > 1.5 * CERTAIN)


def _no_day_366(year: int) -> InputError:
    return InputError(f"the time code reaches day 366, which {year} did not have", "Check the year.")


def _moment(layout: Layout, segment: Segment) -> str:
    frame = -(-(segment.reading.origin + segment.first - 1) // layout.slots)
    return f"{to_datetime(frame * layout.frame_ns):day %j, %H:%M:%S}"


def _failure(
    tracks: Mapping[int, Read], frames: int, rate_hz: float, hints: CodeHints, sighting: Sighting | None
) -> InputError:
    name = f"{hints.layouts[0].name} " if len(hints.layouts) == 1 else ""
    cause = f"no readable {name}time code" + ("" if hints.track is None else f" on track {hints.track + 1}")
    expected = expected_slots(hints, rate_hz)
    if hints.speed and max(expected) < FEWEST_SAMPLES_PER_SLOT:
        cause += f": at {hints.speed:g} times and {rate_hz:g} Hz a slot is only {max(expected):.1f} samples"
        return InputError(cause, "Check the speed, or capture at a higher rate.")
    layouts = [*hints.layouts, *(layout for layout in built_in_layouts() if layout not in hints.layouts)]
    other = survey(tracks, frames, layouts, expected, NO_YEAR) or sighting
    if other is None:
        return InputError(f"{cause}: there are no evenly spaced pulses", "Check the capture, and the track's level.")
    if other.layout and other.segment:
        if (
            hints.year
            and not calendar.isleap(hints.year)
            and _moment(other.layout, other.segment).startswith("day 366")
        ):
            return _no_day_366(hints.year)
        speed = rate_hz * other.layout.slot_ns / SECOND_NS / other.period
        seen = f"track {other.track + 1} carries {other.layout.name} at about {speed:.3g} times"
        if other.layout in hints.layouts and hints.track in (None, other.track):
            return InputError(f"{seen}, but too brokenly to be timed", "Draw it with `seisdeck timecode --plot`.")
        return InputError(f"{cause}, but {seen}", "Check the code, the order of the tracks and the year.")
    spacing_ms = 1000 * other.period / rate_hz
    seen = f"track {other.track + 1} has pulses every {spacing_ms:.4g} ms, but no two frames agree on a time"
    return InputError(
        f"{cause}: {seen}", "Draw it with `seisdeck timecode --plot`; it may run backwards, or need its own layout."
    )
