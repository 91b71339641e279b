"""P and S at single stations, with no network to confirm them."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from daq.stations import read_stations
from daq.times import time_label
from detect.detector import Findings
from detect.pairing import pair_phases
from locate.event import Pick
from ops.config import Config
from ops.console import progress
from ops.formats.picks import write_picks
from ops.jobs.recording import Recording, gain_pairs, open_files
from ops.metrics import Metrics
from ops.pipeline import detect_all


def pick(waveforms: Sequence[Path], out: Path, config: Config, metrics: Metrics) -> None:
    """A P and the S that follows it share an id, which joins no two stations."""
    stations = read_stations(config.stations) if config.stations else None
    recording = Recording(open_files(waveforms, metrics), config, stations, metrics, gain_pairs(waveforms))
    settings = replace(recording.settings, window=replace(recording.settings.window, min_stations=1))
    picks: list[tuple[str, Pick]] = []

    def keep(findings: Findings) -> None:
        for detection in (found for found in findings.detections if found.final):
            by_site = defaultdict(list)
            for onset in detection.onsets:
                by_site[onset.site].append(onset)
            for pair in (pair for onsets in by_site.values() for pair in pair_phases(onsets, detection.time_scale)):
                first = pair[0][0]
                if detection.owns_from_ns <= first.time_ns < detection.owns_to_ns:
                    picks.extend((f"{first.site}.{time_label(first.time_ns)}", Pick.of(*member)) for member in pair)

    with progress("picking") as advance:
        asyncio.run(detect_all(recording.batches(advance), recording.detector(settings), metrics, keep))
    write_picks(out, sorted(picks, key=lambda item: (item[1].time_ns, item[0])))
    metrics.picks.inc(len(picks))
    metrics.drop("onsets", "are weak, or in a coda", metrics.total("onsets") - len(picks))
