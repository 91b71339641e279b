"""What the monitor may see of acquisition. It is worked out when asked for, so acquisition pays nothing."""

import time
from collections import defaultdict
from dataclasses import dataclass

from daq.times import SECOND_NS
from detect.trigger import Trigger
from ops.live.intake import Intake
from ops.live.previewing import Previewing
from ops.live.upkeep import Roll


@dataclass(frozen=True, slots=True)
class StationView:
    site: str
    state: str  # waiting, silent, flat, triggered or sending
    silence_s: float
    end: float | None = None  # of its data, in seconds since 1970
    latency_s: float | None = None
    gaps: int = 0  # on the channel that has lost most
    gap_s: float = 0.0
    doubtful_time: bool = False


class LiveView:
    def __init__(self, intake: Intake, previewing: Previewing, roll: Roll, silent_s: float) -> None:
        self.recent = intake.recent
        self._intake, self._previewing, self._roll, self._silent_s = intake, previewing, roll, silent_s

    @property
    def channel_count(self) -> int:
        return len(self._intake.tallies)

    def triggers(self) -> list[Trigger]:
        """The previews', which come at once."""
        ended, still_on = self._previewing.triggers()
        return ended + still_on

    def stations(self) -> list[StationView]:
        tallies, noise, views = defaultdict(list), defaultdict(list), []
        for channel, tally in list(self._intake.tallies.items()):
            tallies[channel.site].append(tally)
        for channel, counts in self._previewing.noise().items():
            noise[channel.site].append(counts)
        triggered = {trigger.channel.site for trigger in self._previewing.triggers()[1]}
        for site, silence_s in sorted(self._roll.silences_s(self._intake.positions()).items()):
            own = tallies[site]
            states = {
                "silent": silence_s > self._silent_s,
                "waiting": not own,
                "triggered": site in triggered,
                "flat": noise[site] and not any(noise[site]),
            }
            state = next((word for word, holds in states.items() if holds), "sending")
            if not own:
                views.append(StationView(site, state, silence_s))
                continue
            end, worst = max(tally.end_ns for tally in own) / SECOND_NS, max(own, key=lambda tally: tally.gap_s)
            doubtful = any(tally.doubtful for tally in own)
            views.append(StationView(site, state, silence_s, end, time.time() - end, worst.gaps, worst.gap_s, doubtful))
        return views
