"""Previews: detections made at once from whatever has arrived, for the time until the final ones can be made.

Each station keeps its own time, so none waits for another. Only a station that is triggered is picked, and only the
last seconds of it. Time is cut into short slots, and a slot's preview is revised whenever its likely onsets change.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from daq.blocks import Block, Channel, Stream
from daq.sensors import Sensors
from daq.times import FOREVER_NS, nanoseconds, time_label
from detect.cleaning import Cleaner
from detect.crossref import Interval, united
from detect.detection import Detection, Onset, StationState
from detect.history import History
from detect.picker import Picker
from detect.settings import DetectorSettings
from detect.station_reader import StationReader
from detect.trigger import ChannelTrigger

_LIKELY = 0.3
# In seconds, at a time scale of one.
_TAIL_S = 15.0  # an onset is read again until it is this old
_UNSURE_S = 0.5  # an arrival this new may not have triggered yet
_SAME_S = 0.1  # an onset that moves by less is no news
_KEPT_SLOTS = 4


@dataclass(slots=True)
class _Station:
    history: History = field(default_factory=History)
    streams: dict[Stream, tuple[Cleaner, ChannelTrigger, int]] = field(default_factory=dict)  # with its end
    working: list[Interval] = field(default_factory=list)
    onsets: list[Onset] = field(default_factory=list)
    noise: float = 0.0
    unread_ns: int | None = None  # from when it has been triggered and not picked


class Previewer:
    def __init__(self, settings: DetectorSettings, sensors: Sensors, picker: Picker, min_stations: int) -> None:
        self.settings, self._min_stations = settings, min_stations
        self._reader = StationReader(settings.picker, sensors, picker)
        scale = settings.picker.time_scale
        self._tail_ns, self._unsure_ns, self._same_ns = (nanoseconds(s * scale) for s in (_TAIL_S, _UNSURE_S, _SAME_S))
        # Longer than an S wave takes to cross the array.
        self._slot_ns = nanoseconds(round(max(2 * (settings.window.pre_s + settings.window.post_s), 10 * scale), 2))
        self._stations: dict[str, _Station] = {}
        self._given: dict[int, set[tuple[str, int, bool]]] = {}  # the likely onsets of each slot's last preview

    def noise(self) -> dict[Channel, float]:
        """Each channel's long-term average in the trigger's band, in counts. It is 0 while the channel is flat."""
        each = [item for station in list(self._stations.values()) for item in list(station.streams.items())]
        return {
            stream.channel: trigger.lta if (trigger.due_ns or -FOREVER_NS) > end_ns - self._tail_ns else 0.0
            for stream, (_, trigger, end_ns) in each
        }

    def feed(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            site, stream = block.channel.site, block.stream
            station = self._stations.get(site) or self._stations.setdefault(site, _Station())
            if stream in station.streams and block.position(station.streams[stream][2]) > len(block) + 1:
                station = self._stations[site] = _Station()  # its clock has gone back
            self._take(station, block)

    def previews(self, may_go_on: Callable[[], bool] = lambda: True) -> list[Detection]:
        """Pick the stations that have waited longest, for as long as `may_go_on`, and give the previews that change."""
        waiting = sorted((s.unread_ns, site) for site, s in self._stations.items() if s.unread_ns is not None)
        slots: set[int] = set()
        for unread_ns, site in waiting:
            if not may_go_on():
                break
            for time_ns in self._pick(site, unread_ns):
                slots |= {time_ns // self._slot_ns - 1, time_ns // self._slot_ns}
        return [preview for slot in sorted(slots) if (preview := self._preview(slot))]

    def _take(self, station: _Station, block: Block) -> None:
        known = station.streams.get(block.stream)
        cleaner, trigger = known[:2] if known else (Cleaner(), ChannelTrigger(self.settings.trigger, block.rate_hz))
        station.streams[block.stream] = cleaner, trigger, block.end_ns
        if block.doubtful_time:
            station.history.mark_doubtful(block)
        for clean in cleaner.feed(block):
            station.history.add(clean)
            station.working = united([*station.working, (clean.start_ns, clean.end_ns)], self._same_ns)[-10:]
            if trigger.feed(clean) or trigger.is_on:
                station.unread_ns = min(clean.start_ns, FOREVER_NS if station.unread_ns is None else station.unread_ns)
            station.noise = station.noise or trigger.lta
        station.history.forget_before(block.start_ns - self._tail_ns - self._reader.lead_ns)

    def _pick(self, site: str, unread_ns: int) -> set[int]:
        """Returns the times of the likely onsets that have come or gone."""
        station = self._stations[site]
        end_ns, station.unread_ns = station.working[-1][1], None
        start_ns = min(end_ns - self._tail_ns, unread_ns - 4 * self._unsure_ns)
        start_ns = max(start_ns, end_ns - _KEPT_SLOTS * self._slot_ns)
        reading = self._reader.read(station.history, site, start_ns, end_ns)
        if not reading:
            return set()
        before, oldest_ns = self._likely(station.onsets), end_ns - _KEPT_SLOTS * self._slot_ns
        station.onsets = [onset for onset in station.onsets if oldest_ns <= onset.time_ns < start_ns] + reading[1]
        station.noise = reading[0].noise
        changed = {step * self._same_ns for _, step, _ in before ^ self._likely(station.onsets)}
        return {time_ns for time_ns in changed if time_ns >= start_ns - self._same_ns}

    def _likely(self, onsets: Iterable[Onset]) -> set[tuple[str, int, bool]]:
        return {
            (onset.site, onset.time_ns // self._same_ns, onset.p_probability > onset.s_probability)
            for onset in onsets
            if onset.probability >= _LIKELY
        }

    def _preview(self, slot: int) -> Detection | None:
        start_ns, owns_from_ns, owns_to_ns, end_ns = ((slot + k) * self._slot_ns for k in (-1, 0, 1, 2))
        onsets = [o for station in self._stations.values() for o in station.onsets if start_ns <= o.time_ns < end_ns]
        later = [onset for onset in onsets if onset.time_ns >= owns_from_ns and onset.probability >= _LIKELY]
        likely, sites = self._likely(later), {onset.site for onset in later}
        worth = len(sites) >= self._min_stations and any(onset.time_ns < owns_to_ns for onset in later)
        if not worth or likely == self._given.get(slot):
            return None
        self._given = {k: given for k, given in self._given.items() if abs(k - slot) < _KEPT_SLOTS} | {slot: likely}
        states = [state for site in sorted(self._stations) if (state := self._state(site, start_ns, end_ns))]
        return Detection(
            f"{time_label(owns_to_ns - 1_000_000)}p",  # by its end, so that it is withdrawn when all of it is final
            1,
            False,
            start_ns,
            max([*(state.working_ns[-1][1] for state in states), *(onset.time_ns + 1 for onset in later)]),
            owns_from_ns,
            owns_to_ns,
            self.settings.picker.time_scale,
            tuple(sorted(sites)),
            tuple(states),
            tuple(sorted(onsets, key=lambda onset: (onset.time_ns, onset.site))),
        )

    def _state(self, site: str, start_ns: int, end_ns: int) -> StationState | None:
        """A station's silence counts only as far as it has been looked at."""
        station = self._stations[site]
        if not station.working:
            return None
        seen_ns = station.working[-1][1] - self._unsure_ns if station.unread_ns is None else station.unread_ns
        seen_ns = min(max([seen_ns, *(onset.time_ns + self._unsure_ns for onset in station.onsets[-1:])]), end_ns)
        spans = ((max(first, start_ns), min(last, seen_ns)) for first, last in station.working)
        working = tuple((first, last) for first, last in spans if first < last)
        return StationState(site, working, station.noise) if working else None
