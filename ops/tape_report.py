"""What is known of each digitized tape: its quality, how its time was found, and where it went in the archive."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from daq.archive import Span
from daq.disk import replacing
from daq.gains import GainPair
from daq.times import SECOND_NS
from detect.trigger import Trigger


class Provenance(BaseModel):
    software: str
    capture_sha256: str
    capture_rate_hz: int
    capture_s: float
    device: str | None
    output_rate_hz: float
    full_scale_counts: int
    scheduled: bool
    sheet: dict[str, Any]


class Code(BaseModel):
    name: str
    track: int  # from 1
    carrier_hz: float | None  # as recorded
    leading_edge: str
    form: str


class Dropout(BaseModel):
    start: str
    capture_s: float
    length_s: float  # as recorded


class Jump(BaseModel):
    """Between two stretches the code counts `lost_s` more than the capture holds, or less if that is negative."""

    capture_s: float
    lost_s: float
    lost_samples: int


class StretchReport(BaseModel):
    """An unbroken part of a tape. The lists run in step, about a minute apart."""

    start: str
    end: str
    speed: float  # the measured ratio of playback to recording
    frames_decoded: int
    flywheel_s: float
    jitter_ms: float
    generator: int | None
    leap_seconds: int
    dropouts: list[Dropout]
    times_ns: list[int]  # corrected
    samples: list[float]  # where each of them lies in the capture
    speeds: list[float]
    clock_corrections_s: list[float]


class Clipping(BaseModel):
    track: int  # from 1
    name: str
    share: float  # of the samples, at the sound card's full scale
    capture_s: list[float]  # where


class TapeReport(BaseModel):
    """Of a tape that failed there is only the error, and what an earlier run left in the archive."""

    version: int = 1
    file: str
    station: str
    error: str | None = None
    warnings: list[str] = []
    fingerprint: str = ""  # of everything that the output depends on
    provenance: Provenance | None = None
    code: Code | None = None
    locked_share: float = 0.0  # of the capture
    clock: str | None = None  # the method of correction
    jumps: list[Jump] = []
    clipping: list[Clipping] = []
    gains: list[GainPair] = []
    spans: list[Span] = []
    file_sizes: dict[str, int] = {}
    stretches: list[StretchReport] = []

    def save(self, path: Path) -> None:
        with replacing(path) as partial:
            partial.write_text(self.model_dump_json(indent=1), encoding="utf-8")


def read_report(path: Path) -> TapeReport | None:
    try:
        return TapeReport.model_validate_json(path.read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def read_reports(*folders: Path) -> Iterator[TapeReport]:
    return filter(None, (read_report(path) for folder in folders for path in sorted(folder.glob("[!.]*.json"))))


class OnTape(NamedTuple):
    tape: str
    position_s: float
    rate_hz: float  # samples of the capture per second of true time
    generator: int | None


class TapeIndex:
    """Finds a moment of a station on its tapes."""

    def __init__(self, *folders: Path) -> None:
        self._stretches = defaultdict(list)
        for report in read_reports(*folders):
            for stretch in report.stretches:
                self._stretches[report.station].append((report, stretch, np.array(stretch.times_ns)))

    def find(self, trigger: Trigger) -> OnTape | None:
        for report, stretch, times_ns in self._stretches[trigger.channel.site]:
            k = int(np.searchsorted(times_ns, trigger.start_ns))
            if 0 < k < len(times_ns) and report.provenance:
                samples = stretch.samples
                rate_hz = float((samples[k] - samples[k - 1]) * SECOND_NS / (times_ns[k] - times_ns[k - 1]))
                sample = float(samples[k] - (times_ns[k] - trigger.start_ns) * rate_hz / SECOND_NS)
                position_s = round(sample / report.provenance.capture_rate_hz, 3)
                return OnTape(report.file, position_s, round(rate_hz, 2), stretch.generator)
        return None
