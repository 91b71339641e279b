"""What is known of each digitized tape: where it went in the archive, and how its time was found."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from daq.archive import Span
from daq.disk import replacing
from daq.times import SECOND_NS
from detect.trigger import Trigger


class Stretch(BaseModel):
    """An unbroken part of a tape."""

    start: str
    end: str
    speed: float  # the measured ratio of playback to recording
    frames_decoded: int
    flywheel_s: float
    jitter_ms: float
    times_ns: list[int]  # corrected, about a minute apart
    samples: list[float]  # where each of them lies in the capture


class TapeReport(BaseModel):
    version: int = 1
    file: str
    station: str
    fingerprint: str  # of everything that the output depends on
    capture_rate_hz: int
    clock_corrected: bool
    warnings: list[str]
    stretches: list[Stretch]
    spans: list[Span]
    file_sizes: dict[str, int]

    def save(self, path: Path) -> None:
        with replacing(path) as partial:
            partial.write_text(self.model_dump_json(indent=1), encoding="utf-8")


def read_report(path: Path) -> TapeReport | None:
    try:
        return TapeReport.model_validate_json(path.read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


class TapeIndex:
    """Finds a moment of a station on its tapes."""

    def __init__(self, folder: Path) -> None:
        self._stretches = defaultdict(list)
        for report in filter(None, map(read_report, sorted(folder.glob("*.json")))):
            for stretch in report.stretches:
                self._stretches[report.station].append((report, np.array(stretch.times_ns), np.array(stretch.samples)))

    def find(self, trigger: Trigger) -> tuple[str, float, float] | None:
        """The capture, the seconds into it, and its samples per second of true time, at a trigger's start."""
        for report, times_ns, samples in self._stretches[trigger.channel.site]:
            k = int(np.searchsorted(times_ns, trigger.start_ns))
            if 0 < k < len(times_ns):
                rate_hz = float((samples[k] - samples[k - 1]) * SECOND_NS / (times_ns[k] - times_ns[k - 1]))
                sample = float(samples[k] - (times_ns[k] - trigger.start_ns) * rate_hz / SECOND_NS)
                return report.file, round(sample / report.capture_rate_hz, 3), round(rate_hz, 2)
        return None
