"""Metrics of each channel, station and source. They are worked out when asked for, so acquisition pays nothing."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from daq.blocks import Channel
from daq.times import SECOND_NS
from ops.live.feeds import FeedThread
from ops.live.intake import Intake
from ops.live.settler import Settler
from ops.live.upkeep import Roll


class LiveGauges(Collector):
    def __init__(
        self,
        intake: Intake,
        settler: Settler,
        roll: Roll,
        threads: Sequence[FeedThread],
        noise: Callable[[], dict[Channel, float]],
    ) -> None:
        self._intake, self._settler, self._roll, self._threads, self._noise = intake, settler, roll, threads, noise

    def collect(self) -> Iterator[Metric]:
        tallies, now_ns = {str(channel): t for channel, t in list(self._intake.tallies.items())}, time.time_ns()
        threads = {thread.feed.name: thread for thread in self._threads}
        unsettled_s = sum(end - start for start, end in self._settler.unsettled) / SECOND_NS
        yield GaugeMetricFamily("seisdeck_unsettled_seconds", "Time that awaits its final detections", unsettled_s)
        yield _family("channel_samples_total", "Samples archived", {name: t.samples for name, t in tallies.items()})
        yield _family("channel_gaps_total", "Gaps", {name: t.gaps for name, t in tallies.items()})
        yield _family("channel_gap_seconds_total", "Length of the gaps", {n: t.gap_s for n, t in tallies.items()})
        latencies_s = {name: (now_ns - tally.end_ns) / SECOND_NS for name, tally in tallies.items()}
        yield _family("channel_latency_seconds", "Age of the newest sample", latencies_s)
        noise = {str(channel): counts for channel, counts in self._noise().items()}
        yield _family("channel_noise_counts", "Long-term average amplitude in the trigger's band", noise)
        doubtful = {name: tally.doubtful for name, tally in tallies.items()}
        yield _family("channel_time_doubtful", "1 if its time is from the host, or has no lock", doubtful)
        silences_s = self._roll.silences_s(self._intake.positions())
        yield _family("station_silence_seconds", "Time since anything came from it", silences_s)
        yield _family("source_up", "1 while it delivers", {name: thread.up for name, thread in threads.items()})
        yield _family("source_failures_total", "Failed connections", {n: t.failures for n, t in threads.items()})
        skipped = {name: thread.feed.skipped_bytes for name, thread in threads.items()}
        yield _family("source_skipped_bytes_total", "Bytes that were not samples", skipped)


def _family(name: str, meaning: str, values: Mapping[str, float]) -> Metric:
    """It is labelled by the first word of its name."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"seisdeck_{name}", meaning, labels=[name.partition("_")[0]])
    for label, value in sorted(values.items()):
        family.add_metric([label], value)
    return family
