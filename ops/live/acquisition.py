"""The parts of live acquisition, joined: feeds, archive, previews, final detections and upkeep."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from statistics import median_low
from threading import Event

from daq.feeds.feed import Feed
from daq.live_archive import LiveArchive
from daq.sensors import sensors_of
from daq.stations import StationTable
from daq.threads import release_memory
from daq.times import DAY_NS, FOREVER_NS, Window
from detect.detection import Detection
from detect.detector import Detector
from detect.plugins import load_picker
from ops.bus.publisher import Publisher
from ops.catalog import Catalog
from ops.config import Config
from ops.folder import ResultFolder
from ops.health import HEALTH, notify
from ops.live.feeds import FeedThread
from ops.live.frontier import Frontier
from ops.live.gauges import LiveGauges
from ops.live.intake import Intake
from ops.live.previewing import Previewing
from ops.live.settler import Settler, Step
from ops.live.setup import Setup
from ops.live.state import LiveState
from ops.live.upkeep import Roll, trim
from ops.live.view import LiveView
from ops.metrics import Metrics
from ops.pipeline import running

log = logging.getLogger(__name__)
_TICK_S, _UPKEEP_S = 0.25, 10.0
_LAST_BLOCKS_S, _FLUSH_S = 2.0, 60.0  # after being told to stop
_TRIGGER_DAYS = 7  # a noisy array makes millions a month, and `detect` can make them again


class Acquisition:
    def __init__(self, config: Config, table: StationTable, feeds: Sequence[Feed], metrics: Metrics) -> None:
        folder, patience_s = ResultFolder(config.required("out")), config.live.patience_s
        state, sensors, picker = LiveState.read(folder.live_state), sensors_of(table), load_picker(config.picker.plugin)
        self.archive = LiveArchive(folder.archive)
        self._config, self._metrics, self._ending = config, metrics, Event()
        self._frontier = Frontier(patience_s)
        self._settler = Settler(
            self.archive, state.unsettled, patience_s, lambda settings, at: Detector(settings, sensors, picker, at)
        )
        self.intake = Intake(config, table, feeds, self.archive, self._settler, state, metrics)
        least = config.association_settings().min_stations
        self._previewing = Previewing(self.intake, self._frontier, sensors, picker, least)
        self._threads = [FeedThread(feed, self.intake.take, self._ending) for feed in feeds]
        self._roll = Roll((site for feed in feeds for site in feed.sites), config.live.silent_s)
        self.view, self.sensors = LiveView(self.intake, self._previewing, self._roll, config.live.silent_s), sensors
        gauges = LiveGauges(self.intake, self._settler, self._roll, self._threads, self._previewing.noise)
        metrics.registry.register(gauges)
        metrics.queue_depth.set_function(lambda: len(self.intake.fresh))

    @property
    def now_ns(self) -> int:
        """Where the middle station's data ends, or the host's time before there is any."""
        return median_low([end_ns for _, end_ns in self.intake.positions().values()] or [time.time_ns()])

    @contextmanager
    def receiving(self) -> Iterator[None]:
        """Samples are archived from here on, whatever else is still starting."""
        for thread in self._threads:
            thread.start()
        try:
            yield
        finally:
            self._close()

    async def run(
        self, publisher: Publisher, catalog: Catalog, adopt: Callable[[Setup, bool], None], stop: Event
    ) -> None:
        """Until `stop`, or the end of every replay; then settle what is left.

        `adopt` hears of the settings in use, and whether detections have just been made with them.
        """
        loop = asyncio.get_running_loop()

        def publish(previews: list[Detection]) -> None:
            loop.call_soon_threadsafe(self._submit, publisher, previews)

        async def settle() -> None:
            while await self._settle_some(publisher, catalog, adopt) or not self._settler.closing or self._has_work():
                await asyncio.sleep(0)

        previewing = asyncio.to_thread(self._previewing.run, publish, self._ending)
        try:
            async with running(previewing, self._keep_up(catalog)), asyncio.TaskGroup() as tasks:
                settling = tasks.create_task(settle())
                while not stop.is_set() and any(thread.is_alive() for thread in self._threads):
                    self._look_around()
                    await asyncio.sleep(_TICK_S)
                notify("STOPPING=1")
                await asyncio.to_thread(self._close)
                while not settling.done() and not stop.is_set():
                    await asyncio.wait([settling], timeout=_TICK_S)
                if not (await asyncio.wait([settling], timeout=_FLUSH_S))[0]:
                    log.warning("not all of the archive has been looked at yet; the next run carries on.")
                    settling.cancel()
        finally:
            self._ending.set()

    def _close(self) -> None:
        self._ending.set()
        deadline = time.monotonic() + (0 if self._settler.closing else _LAST_BLOCKS_S)
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        with self._settler.lock:
            self._settler.closing = True
            self.intake.save()

    def _has_work(self) -> bool:
        return bool(self.intake.setup and self._settler.unsettled)

    def _submit(self, publisher: Publisher, previews: list[Detection]) -> None:
        """A preview of settled time would never be withdrawn."""
        self._name_array(publisher)
        publisher.submit([each for each in previews if self._settler.is_unsettled(each.owns_to_ns - 1_000_000)])

    def _name_array(self, publisher: Publisher) -> None:
        publisher.array = self.intake.setup.sites if self.intake.setup else ()

    async def _settle_some(self, publisher: Publisher, catalog: Catalog, adopt: Callable[[Setup, bool], None]) -> bool:
        step, setup = None, self.intake.setup
        if setup:
            adopt(setup, False)
        try:
            with HEALTH.watching("the detector"):
                step = await asyncio.to_thread(self._settler.step, setup, self._frontier.time_ns) if setup else None
        except Exception as error:  # the archive matters more
            HEALTH.problems["detector"] = f"some time could not be looked at ({error}); the next run tries again"
            log.warning("%s.", HEALTH.problems["detector"])
        if not (setup and step):
            await asyncio.sleep(0 if self._settler.closing else _TICK_S)
            return False
        adopt(setup, True)
        self._store(step, publisher, catalog)
        self._settler.settle(step)
        return True

    def _store(self, step: Step, publisher: Publisher, catalog: Catalog) -> None:
        found = step.findings
        triggers, detections = catalog.replace_findings(found, step.triggered, step.done)
        self._name_array(publisher)
        publisher.submit(found.detections, step.done)
        self._metrics.triggers.inc(max(len(found.triggers) - triggers, 0))
        self._metrics.detections.inc(max(len(found.detections) - detections, 0))
        self._metrics.onsets.inc(sum(len(each.owned_onsets) for each in found.detections[detections:]))

    def _look_around(self) -> None:
        positions = self.intake.positions()
        self._frontier.observe(time.monotonic(), positions.values())
        self._roll.call(positions)
        for feed in (thread.feed for thread in self._threads if thread.feed.code_locked is not None):
            self._metrics.code_lock.labels(feed.sites[0]).set(bool(feed.code_locked))

    async def _keep_up(self, catalog: Catalog) -> None:
        while True:
            # With no frontier yet, nothing counts as old. Nor can stations that say it is 2080 make it so.
            now_ns = -FOREVER_NS if self._frontier.time_ns is None else min(self._frontier.time_ns, time.time_ns())
            catalog.forget_triggers(now_ns - _TRIGGER_DAYS * DAY_NS)
            with suppress(OSError):  # on a full disk, which the intake reports
                await asyncio.to_thread(self._tidy, now_ns)
            await asyncio.sleep(_UPKEEP_S)

    def _tidy(self, now_ns: int) -> None:
        setup, ends_ns = self.intake.setup, [end_ns for _, end_ns in self.intake.positions().values()]
        lead_ns = setup.warm_up_ns + setup.settings.window.longest_ns if setup else 0
        needed = [Window(start - lead_ns, end) for start, end in self._settler.unsettled]
        if ends_ns:
            trim(self.archive, self._config.archive, now_ns, needed + [Window(end - 1, end) for end in ends_ns])
        self.intake.save()
        release_memory()
