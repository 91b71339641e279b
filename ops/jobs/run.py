"""`run`: live acquisition, and unless told otherwise a locator and a broker beside it."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from threading import Event

from daq.feeds.feed import Feed
from daq.stations import read_stations
from locate.interpreter import Interpreter
from locate.model_files import read_model
from ops.bus.access import access_to
from ops.bus.outbox import Outbox
from ops.catalog import Catalog, Standing
from ops.config import METRICS_PORT, Config, detector_sections, locator_sections, save_settings
from ops.folder import ResultFolder
from ops.health import notify
from ops.jobs.process import interpreter_for
from ops.jobs.records import record_path, write_record
from ops.live.acquisition import Acquisition
from ops.live.feeds import feeds_of
from ops.live.serving import free_port, keep_beating, keep_written, tell, until_signalled, with_broker
from ops.live.setup import Setup
from ops.metrics import Metrics
from ops.metrics_server import serving
from ops.pipeline import publishing, running
from ops.service import LocatorService
from ops.warm_up import rehearse

log = logging.getLogger(__name__)


def run(config: Config, metrics: Metrics) -> None:
    config, folder = with_broker(config), ResultFolder(config.required("out"))
    table = read_stations(config.required("stations"))
    interpreter = interpreter_for(config, table, read_model(config.required("model"))) if config.live.locator else None
    feeds = feeds_of(config, table)
    config.detector_settings(100, len(table), list(table))
    access_to(config.mqtt)
    folder.guard()
    port = config.metrics.port
    with (
        until_signalled() as stop,
        folder.claimed(events=config.live.locator),
        serving(metrics.registry, config.metrics.host, free_port(METRICS_PORT) if port is None else port),
        folder.catalog() as catalog,
        closing(Outbox(folder.outbox)) as outbox,
    ):
        live = _Run(config, interpreter, Acquisition(config, table, feeds, metrics))
        try:
            with live.acquisition.receiving():
                asyncio.run(live.serve(feeds, catalog, outbox, metrics, stop))
        finally:
            live.write_detections(catalog)
            if interpreter:
                live.write_events(catalog)


class _Run:
    def __init__(self, config: Config, interpreter: Interpreter | None, acquisition: Acquisition) -> None:
        self.acquisition = acquisition
        self._config, self._interpreter = config, interpreter
        self._folder = ResultFolder(config.required("out"))
        self._setup: Setup | None = None
        self._stepped = asyncio.Event()
        self._unrecorded: set[str] = set()  # events whose records are out of date

    async def serve(
        self, feeds: Sequence[Feed], catalog: Catalog, outbox: Outbox, metrics: Metrics, stop: Event
    ) -> None:
        setup = self.acquisition.intake.setup
        expected = setup.sites if setup else tuple(sorted({site for feed in feeds for site in feed.sites}))
        interpreter = self._interpreter
        local = (interpreter, catalog) if interpreter else None
        self._unrecorded = self._without_records(catalog)
        detections = keep_written(self._folder, self.write_detections, self._stepped)
        async with (
            running(keep_beating(), detections),
            publishing(self._config, outbox, metrics, local, partial(self._attend, expected)) as publisher,
        ):
            notify("READY=1")
            await self.acquisition.run(publisher, catalog, self._adopt, stop)

    def write_events(self, catalog: Catalog) -> None:
        self._folder.write_events(catalog)
        self._write_records(catalog)

    def write_detections(self, catalog: Catalog) -> None:
        self._folder.write_detections(catalog)
        if not self._interpreter:  # a locator that shares the folder has no waveforms
            self._unrecorded = self._without_records(catalog)
            self._write_records(catalog)

    def _without_records(self, catalog: Catalog) -> set[str]:
        return {name for name in catalog.first_picks_ns() if not record_path(self._folder, name).exists()}

    def _write_records(self, catalog: Catalog) -> None:
        setup = self.acquisition.intake.setup
        for name in list(self._unrecorded):
            self._unrecorded.discard(name)
            if not (event := catalog.event(name)):
                record_path(self._folder, name).unlink(missing_ok=True)
            elif setup and catalog.is_final(name):
                read = partial(self.acquisition.archive.read, setup.streams)
                write_record(self._folder, event, read, setup.settings.picker.time_scale)

    async def _attend(self, expected: tuple[str, ...], service: LocatorService) -> None:
        def note(news: Standing) -> None:
            self._unrecorded |= {news.id} if news.final else set()

        service.listeners += [tell, note]
        await asyncio.to_thread(rehearse, service.expect(expected))
        await keep_written(self._folder, self.write_events, service.changed)

    def _adopt(self, setup: Setup) -> None:
        self._stepped.set()
        if setup is self._setup:
            return
        self._setup, config = setup, self._config
        located = config.inversion_settings(), config.association_settings(), config.magnitude_settings()
        save_settings(self._folder.settings, detector_sections(config, setup.settings) | locator_sections(*located))
