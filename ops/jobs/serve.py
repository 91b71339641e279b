"""`serve`: the monitor on a result. It does not claim the folder, so other commands may work there meanwhile."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event

from daq.disk import read_bytes
from daq.errors import InputError
from daq.sources.files import files_in
from daq.stations import is_station_xml, read_stations
from locate.model_files import read_model
from ops.array import Array
from ops.catalog import Catalog, Standing
from ops.config import Config
from ops.folder import ResultFolder
from ops.live.serving import keep_beating, keep_written, until_signalled
from ops.metrics import Metrics
from ops.pipeline import running
from ops.web.server import monitoring
from ops.web.site import Site


def serve(root: Path, waveforms: Sequence[Path], clock_file: Path | None, config: Config, metrics: Metrics) -> None:
    """Stations, a model and waveforms that are given take the place of those that the result remembers."""
    folder = ResultFolder(root)
    if not any(path.exists() for path in (folder.database, folder.archive, folder.tape_reports)):
        cause = "it holds no catalogue, archive or tapes" if root.is_dir() else "there is no such folder"
        raise InputError(cause, "Give the --out folder of process, locate, digitize or run.", root)
    if clock_file and not waveforms:
        raise InputError("--clock is given without --waveforms", "Give both, or neither.")
    if waveforms:
        files_in(list(waveforms))
    table, model = config.stations and read_stations(config.stations), config.model and read_model(config.model)

    def amend(array: Array) -> Array:
        array = array.with_stations(table, ()) if table else array
        array = array.model_copy(
            update={"model": model or array.model, "bathymetry": config.bathymetry or array.bathymetry}
        )
        return array.model_copy(update={"waveforms": {p.resolve(): clock_file for p in waveforms} or array.waveforms})

    site = Site(folder, metrics, amend=amend)
    if config.stations:
        site.given_xml = read_bytes(config.stations) if is_station_xml(config.stations) else b""
    site.waveforms()
    with until_signalled() as stop:
        asyncio.run(_Tables(site).serve(config, stop))


class _Tables:
    """Keeps the CSV files in step with the analyst's edits."""

    def __init__(self, site: Site) -> None:
        self._site, self._folder, self._changed = site, site.folder, asyncio.Event()
        with site.catalog() as catalog:  # the last server may have been killed just after an edit
            path, reviewed_ns = self._folder.root / "reviews.csv", catalog.last_reviewed_ns
        self._is_stale = reviewed_ns > (path.stat().st_mtime_ns if path.exists() else 0)

    async def serve(self, config: Config, stop: Event) -> None:
        loop = asyncio.get_running_loop()

        def note(news: list[Standing]) -> None:
            self._is_stale = True
            with suppress(RuntimeError):  # the loop has ended
                loop.call_soon_threadsafe(self._changed.set)

        self._site.on_review = note
        with monitoring(self._site, config.monitor.model_copy(update={"enabled": True})):
            async with running(keep_beating(), self._keep()):
                while not stop.is_set():
                    await asyncio.sleep(0.1)
        if self._is_stale:
            with self._site.catalog() as catalog:
                self._write(catalog)

    async def _keep(self) -> None:
        if not self._is_stale:
            await self._changed.wait()
        await keep_written(self._folder, self._write, self._changed)

    def _write(self, catalog: Catalog) -> None:
        self._is_stale = False
        self._folder.write_events(catalog)
