"""The locator service on its own, until it is told to stop."""

import asyncio
import logging
import signal
import time
from contextlib import suppress

from daq.stations import read_stations
from locate.model_files import read_model
from ops.bus.connect import open_bus
from ops.bus.messages import Topics
from ops.catalog import Catalog
from ops.config import EMBEDDED, Config, save_settings
from ops.folder import ResultFolder
from ops.jobs.process import interpreter_for, settings_of
from ops.metrics import Metrics
from ops.pipeline import running
from ops.service import LocatorService

log = logging.getLogger(__name__)
# Rewriting the tables may take no more than a share of the time, however long the catalogue grows.
_REST_PER_WRITE, _LEAST_REST_S = 20, 0.5


def serve_locator(config: Config, metrics: Metrics) -> None:
    stations, model = read_stations(config.required("stations")), read_model(config.required("model"))
    folder, topics = ResultFolder(config.required("out")), Topics(config.name)
    mqtt = config.mqtt.model_copy(update={"broker": config.mqtt.broker or EMBEDDED})
    folder.guard()
    interpreter = interpreter_for(config, stations, model)

    async def serve(catalog: Catalog) -> None:
        stop = asyncio.Event()
        with suppress(NotImplementedError):  # on Windows, where Ctrl-C cancels instead
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with open_bus(mqtt, hosts_locator=True) as (link_to, address):
            link = link_to(topics.detections)
            service = LocatorService(interpreter, catalog, link, topics, metrics)

            async def announce() -> None:
                await link.connected.wait()
                log.info("listening for %s at %s", topics.detections, address)

            async with running(link.run(), service.run(), announce(), _keep_tables(service, folder)):
                await stop.wait()

    with folder.claimed(), folder.catalog() as catalog:
        save_settings(folder.settings, settings_of(interpreter))
        try:
            asyncio.run(serve(catalog))
        finally:
            folder.write_events(catalog)


async def _keep_tables(service: LocatorService, folder: ResultFolder) -> None:
    def write() -> None:
        with folder.catalog(read_only=True) as snapshot:
            folder.write_events(snapshot)

    while True:
        service.changed.clear()
        began = time.monotonic()
        await asyncio.to_thread(write)
        await asyncio.sleep(max(_REST_PER_WRITE * (time.monotonic() - began), _LEAST_REST_S))
        await service.changed.wait()
