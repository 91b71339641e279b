"""The settings that suit the streams heard so far: the same that `process` would choose for the archive."""

from collections.abc import Iterable
from dataclasses import dataclass

from daq.blocks import Stream
from daq.stations import StationTable
from daq.times import SECOND_NS, Window, nanoseconds
from detect.detector import is_usable
from detect.settings import DetectorSettings
from detect.station_reader import LEAD_S
from ops.config import Config
from ops.jobs.recording import batch_s, usual_rate_hz

_FORGOTTEN = 6  # time constants, after which an average has lost all trace of its start
_HELD_S = 25.0  # by the cleaner, of a slow channel


@dataclass(frozen=True, slots=True)
class Setup:
    settings: DetectorSettings
    sites: tuple[str, ...]
    streams: frozenset[Stream]
    batch_ns: int

    @property
    def warm_up_ns(self) -> int:
        trigger = self.settings.trigger
        return max(nanoseconds(_FORGOTTEN * max(trigger.lta_s, trigger.triggered_lta_s)), 2 * self.reach_ns)

    @property
    def reach_ns(self) -> int:
        """How far either side of itself a sample can change a detection."""
        window, trigger = self.settings.window, self.settings.trigger
        spread_s = window.overlap_s + window.merge_s + 2 * (window.pre_s + window.post_s)
        waits_s = trigger.hold_s + trigger.min_duration_s + _HELD_S
        return round(spread_s + waits_s + LEAD_S * self.settings.picker.time_scale) * SECOND_NS

    def slots(self, start_ns: int, end_ns: int) -> Window:
        """From the last cut between detections at or before one time, to the first at or after another."""
        longest_ns = self.settings.window.longest_ns
        return Window(start_ns // longest_ns * longest_ns, -(-end_ns // longest_ns) * longest_ns)


def setup_for(config: Config, table: StationTable, heard: Iterable[Stream]) -> Setup | None:
    """None if no stream is of any use."""
    known = [stream for stream in heard if stream.channel.component and table.find(stream.channel.site)]
    if not known:
        return None
    sites = {stream.channel.site for stream in known}
    stations = tuple(StationTable(filter(None, map(table.find, sites))))
    settings = config.detector_settings(usual_rate_hz(known), len(sites), stations)
    streams = frozenset(stream for stream in known if is_usable(stream, settings))
    return Setup(settings, tuple(sorted(sites)), streams, nanoseconds(config.input.block_s or batch_s(known)))
