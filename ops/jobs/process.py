"""Waveforms to detections, and on to a catalogue."""

import asyncio
import logging
import shutil
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, closing
from pathlib import Path
from typing import Any

from daq.errors import InputError
from daq.stations import StationTable, read_stations
from detect.detector import Findings
from locate.interpreter import Interpreter
from locate.model import VelocityModel
from locate.model_files import read_model
from ops.bus.outbox import Outbox
from ops.catalog import Catalog
from ops.config import Config, detector_sections, locator_sections, save_settings
from ops.console import progress
from ops.folder import ResultFolder
from ops.jobs.digitize import Digitized, digitize_tapes, read_sheet
from ops.jobs.locate import locator_for
from ops.jobs.recording import Recording, gain_pairs, open_files
from ops.jobs.records import write_records
from ops.metrics import Metrics
from ops.pipeline import detect_all, publishing

log = logging.getLogger(__name__)


def interpreter_for(config: Config, stations: StationTable, model: VelocityModel) -> Interpreter:
    locator = locator_for(config, stations, model)
    return Interpreter(locator, config.association_settings(), config.magnitude_settings())


def settings_of(interpreter: Interpreter) -> dict[str, Any]:
    return locator_sections(interpreter.locator.settings, interpreter.association, interpreter.magnitude)


def process(
    waveforms: Sequence[Path], sheet: Path | None, clock_file: Path | None, config: Config, metrics: Metrics
) -> Digitized:
    """The whole path. Every table is checked before the first sample is read."""
    _check_given(waveforms, sheet)
    stations, model = read_stations(config.required("stations")), read_model(config.required("model"))
    folder = ResultFolder(config.required("out"))
    folder.guard()
    tapes = sheet and read_sheet(sheet, clock_file, folder)
    if tapes and not any(stations.find(tape.site) for tape in tapes.tapes):
        raise InputError(stations.lacks(sorted({tape.site for tape in tapes.tapes})), "Make the codes agree.", sheet)
    with folder.claimed():
        digitized = digitize_tapes(tapes, folder, config, metrics) if tapes else Digitized([], [])
        paths = [*waveforms, *digitized.files]
        files = open_files(paths, metrics, clock_file if waveforms else None)
        recording = Recording(files, config, stations, metrics, gain_pairs(paths))
        interpreter = interpreter_for(config, recording.stations or stations, model)
        if (count := len(interpreter.locator.stations)) < (needed := interpreter.association.min_stations):
            cure = "Add stations, lower association.min_stations, or use `seisdeck pick`."
            raise InputError(f"locating needs data from {needed} stations, and there is data from {count}", cure)
        with folder.catalog() as catalog:
            catalog.forget_events(files.spans())
            _run(recording, folder, catalog, config, metrics, interpreter)
            folder.write_events(catalog)
            write_records(folder, catalog, files, recording.settings.picker.time_scale)
    return digitized


def detect(
    waveforms: Sequence[Path], sheet: Path | None, clock_file: Path | None, config: Config, metrics: Metrics
) -> Digitized:
    """The trigger list and the schedule. With a broker configured, the detections go to a locator there."""
    _check_given(waveforms, sheet)
    stations = read_stations(config.stations) if config.stations else None
    folder = ResultFolder(config.required("out"))
    folder.guard()
    tapes = sheet and read_sheet(sheet, clock_file, folder)
    with folder.claimed():
        digitized = digitize_tapes(tapes, folder.first_pass, config, metrics) if tapes else Digitized([], [])
        paths = [*waveforms, *digitized.files]
        files = open_files(paths, metrics, clock_file if waveforms else None)
        recording = Recording(files, config, stations, metrics, gain_pairs(paths))
        with folder.catalog() as catalog:
            _run(recording, folder, catalog, config, metrics, interpreter=None)
        if tapes:
            shutil.rmtree(folder.first_pass.archive)
    return digitized


def _check_given(waveforms: Sequence[Path], sheet: Path | None) -> None:
    if not waveforms and not sheet:
        raise InputError("there is nothing to process", "Give waveform files or folders, or a tape sheet with --tapes.")


def _run(
    recording: Recording,
    folder: ResultFolder,
    catalog: Catalog,
    config: Config,
    metrics: Metrics,
    interpreter: Interpreter | None,
) -> None:
    settings, spans = recording.settings, recording.files.spans()
    sections = detector_sections(config, settings)
    save_settings(folder.settings, sections | (settings_of(interpreter) if interpreter else {}))
    catalog.forget_detections(spans)

    async def run(advance: Callable[[float], None]) -> None:
        sinks: list[Callable[[Findings], None]] = [lambda found: catalog.add_findings(found.triggers, found.detections)]
        async with AsyncExitStack() as stack:
            if interpreter or config.mqtt.broker:
                outbox = stack.enter_context(closing(Outbox(folder.outbox)))
                outbox.withdraw(spans)
                local = (interpreter, catalog) if interpreter else None
                publisher = await stack.enter_async_context(publishing(config, outbox, metrics, local))
                publisher.array = {stream.channel.site for stream in recording.files.streams}
                sinks.append(lambda found: publisher.submit(found.detections))
            await detect_all(recording.batches(advance), recording.detector(), metrics, sinks)

    try:
        with progress("detecting and locating" if interpreter else "detecting") as advance:
            asyncio.run(run(advance))
    finally:
        folder.write_detections(catalog)
    metrics.drop(
        "triggers", f"at fewer than {settings.window.min_stations} stations at once", catalog.lone_triggers(spans)
    )
    if interpreter:
        explained = metrics.total("picks") + sum(metrics.drops("picks").values())
        metrics.drop("onsets", "are faint, or fit no earthquake", metrics.total("onsets") - explained)
