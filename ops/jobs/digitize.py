"""A sheet of tapes into the archive. A bad tape is reported and the rest go on; a finished one is not done twice."""

import hashlib
import logging
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np

from daq.archive import ArchiveWriter, day_file
from daq.clock import Clock, read_clocks
from daq.digitize import read_time_code, resampled
from daq.errors import InputError, listing
from daq.sources.capture import Capture
from daq.tapes import Tape, read_tapes
from daq.timecode.timebase import TimeBase
from daq.times import SECOND_NS, format_time
from ops.console import progress
from ops.folder import ResultFolder
from ops.metrics import Metrics
from ops.tape_report import Stretch, TapeReport, read_report

log = logging.getLogger(__name__)
_SPEED_SURPRISE = 0.15
_UNTIMED_SURPRISE_S = 120.0  # of recorder time: more than a leader and a trailer
_READING_SHARE = 0.3  # of a tape's work, for the progress bar


def read_sheet(sheet: Path, clock_file: Path | None) -> list[tuple[Tape, Clock | None]]:
    tapes = read_tapes(sheet)
    clocks = clocks_for(clock_file, {tape.site for tape in tapes})
    return [(tape, clocks.get(tape.site)) for tape in tapes]


def clocks_for(path: Path | None, sites: set[str]) -> dict[str, Clock]:
    """The clock table, checked against the stations that were recorded."""
    if path is None:
        return {}
    clocks = read_clocks(path)
    if sites.isdisjoint(clocks):
        cause = f"it is for {listing(sorted(clocks))}, and the recordings are of {listing(sorted(sites))}"
        raise InputError(cause, "Make the codes agree.", path)
    if missing := sorted(sites - clocks.keys()):
        log.warning("%s has no comparison for %s, whose clock is left uncorrected.", path, listing(missing))
    return clocks


def digitize_tapes(
    tapes: list[tuple[Tape, Clock | None]], folder: ResultFolder, rate_hz: float, metrics: Metrics
) -> list[Path]:
    """Returns the archive files that hold the tapes. Raises InputError if no tape could be used."""
    files: set[Path] = set()
    failures: list[InputError] = []
    for number, (tape, clock) in enumerate(tapes, 1):
        try:
            with progress(f"tape {number} of {len(tapes)}: {tape.name}") as advance:
                report = _digitized(tape, clock, folder, rate_hz, advance)
        except InputError as error:
            if len(tapes) == 1:
                raise
            log.warning("%s", error)
            metrics.drop("tapes", "more could not be read")
            failures.append(error)
            continue
        metrics.tapes.inc()
        files |= {folder.archive / name for name in report.file_sizes}
        first, last = report.stretches[0], report.stretches[-1]
        log.info(
            "%s: %s from %s to %s, played at %.1f times",
            tape.name,
            tape.site,
            first.start[:19],
            last.end[:19],
            first.speed,
        )
        for warning in report.warnings:
            log.warning("%s: %s", tape.path, warning)
    if not files:
        raise InputError(f"none of the {len(tapes)} tapes could be digitized", "The reasons are above.")
    return sorted(files)


def _digitized(
    tape: Tape, clock: Clock | None, folder: ResultFolder, rate_hz: float, advance: Callable[[float], None]
) -> TapeReport:
    label = hashlib.sha256(tape.name.encode()).hexdigest()[:8]
    report_path = folder.tape_reports / f"{tape.site}.{label}.json"
    earlier = read_report(report_path)
    with Capture(tape.path) as capture:
        fingerprint = _fingerprint(tape, clock, rate_hz)
        if earlier and earlier.fingerprint == fingerprint and _is_in_archive(earlier, folder.archive):
            return earlier
        bases = read_time_code(tape, capture, lambda frame: advance(_READING_SHARE * frame / capture.frames))
        total, done = sum(base.end_ns - base.start_ns for base in bases) * rate_hz / SECOND_NS * len(tape.channels), 0
        with ArchiveWriter(folder.archive, earlier.spans if earlier else []) as archive:
            for base in bases:
                for block in resampled(tape, capture, base, clock, rate_hz):
                    archive.write(block)
                    done += len(block)
                    advance(_READING_SHARE + (1 - _READING_SHARE) * done / total)
    names = sorted({day_file(span.channel, day) for span in archive.spans for day in span.days()})
    report = TapeReport(
        file=tape.name,
        station=tape.site,
        fingerprint=fingerprint,
        capture_rate_hz=capture.rate_hz,
        clock_corrected=clock is not None,
        warnings=_warnings(tape, capture, bases, clock),
        stretches=[_stretch(base, capture, clock) for base in bases],
        spans=archive.spans,
        file_sizes={n.as_posix(): (folder.archive / n).stat().st_size for n in names if (folder.archive / n).exists()},
    )
    report.save(report_path)
    return report


def _fingerprint(tape: Tape, clock: Clock | None, rate_hz: float) -> str:
    status = tape.path.stat()
    comparisons = (clock.instrument_ns.tolist(), clock.reference_ns.tolist()) if clock else None
    sheet = tape.time_track, tape.channels, tape.layout, tape.year, tape.speed
    facts = version("seisdeck"), status.st_size, status.st_mtime_ns, sheet, comparisons, rate_hz
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _is_in_archive(report: TapeReport, archive: Path) -> bool:
    """Another tape may since have added to a day file, but none should have gone or shrunk."""
    return all(
        (archive / n).is_file() and (archive / n).stat().st_size >= size for n, size in report.file_sizes.items()
    )


def _stretch(base: TimeBase, capture: Capture, clock: Clock | None) -> Stretch:
    recorder_ns = np.append(np.arange(base.start_ns, base.end_ns, 60 * SECOND_NS), base.end_ns)
    times_ns = [clock.to_reference(time) if clock else time for time in recorder_ns.tolist()]
    return Stretch(
        start=format_time(times_ns[0]),
        end=format_time(times_ns[-1]),
        speed=round(capture.rate_hz / base.rate_hz, 3),
        frames_decoded=base.frames,
        flywheel_s=int(base.flywheel.sum()) * base.slot_ns / SECOND_NS,
        jitter_ms=round(1000 * base.jitter_s, 3),
        times_ns=times_ns,
        samples=base.position(recorder_ns).round(2).tolist(),
    )


def _warnings(tape: Tape, capture: Capture, bases: list[TimeBase], clock: Clock | None) -> list[str]:
    warnings, speed = [], capture.rate_hz / bases[0].rate_hz
    if capture.frames < capture.promised_frames:
        warnings.append(f"the file is cut off after {capture.frames / capture.rate_hz:.1f} s; that much is used.")
    if abs(speed / tape.speed - 1) > _SPEED_SURPRISE:
        warnings.append(f"the sheet says {tape.speed:g} times, but the time code shows {speed:.0f}, which is used.")
    if len(bases) > 1:
        warnings.append(
            f"the time code jumps before {listing((format_time(base.start_ns)[:19] for base in bases[1:]), 5)}."
        )
    untimed_s = (capture.frames - sum(base.positions[-1] - base.positions[0] for base in bases)) / bases[0].rate_hz
    if untimed_s > _UNTIMED_SURPRISE_S:
        share = untimed_s * bases[0].rate_hz / capture.frames
        warnings.append(
            f"{share:.0%} of the capture ({untimed_s:.0f} s of tape) is blank or has no readable code, and is left out."
        )
    if clock and not clock.covers(np.array([time for base in bases for time in (base.start_ns, base.end_ns)])).all():
        known = " to ".join(format_time(int(time))[:19] for time in clock.instrument_ns[[0, -1]])
        warnings.append(
            f"it runs outside the clock comparisons ({known}); there the nearest offset is used, and flagged."
        )
    return warnings
