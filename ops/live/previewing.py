"""Making previews from the blocks as they arrive, within a share of the computer's time."""

import logging
import time
from collections.abc import Callable
from threading import Event

from daq.blocks import Channel
from daq.sensors import Sensors
from daq.stitching import joined
from detect.detection import Detection
from detect.picker import Picker
from detect.previews import Previewer
from detect.trigger import Trigger
from ops.health import HEALTH
from ops.live.frontier import Frontier
from ops.live.intake import Intake

log = logging.getLogger(__name__)
_STAGE = "the previewer"
_LULL_S, _GATHER_S, _IDLE_S = 0.02, 0.15, 0.5
_PICKING_SHARE, _PICKING_BURST_S = 0.1, 3.0  # of one core; and the CPU time that may be saved up


class Previewing:
    def __init__(self, intake: Intake, frontier: Frontier, sensors: Sensors, picker: Picker, min_stations: int) -> None:
        self._intake, self._frontier = intake, frontier
        self._sensors, self._picker, self._min_stations = sensors, picker, min_stations
        self._previewer: Previewer | None = None
        self._credit_s, self._credited = _PICKING_BURST_S, time.monotonic()

    def noise(self) -> dict[Channel, float]:
        return self._previewer.noise() if self._previewer else {}

    def triggers(self) -> tuple[list[Trigger], list[Trigger]]:
        return self._previewer.triggers() if self._previewer else ([], [])

    def run(self, publish: Callable[[list[Detection]], None], stop: Event) -> None:
        with HEALTH.watching(_STAGE):
            while not stop.is_set():
                self._gather()
                HEALTH.beat(_STAGE)
                try:
                    if previews := self._previews():
                        publish(previews)
                except Exception as error:  # the final detections do not need them
                    log.warning("a preview failed (%r).", error)
                    self._previewer = None
                    stop.wait(10)

    def _gather(self) -> None:
        """Stations on good clocks send at the same moment, and to work beside their threads would slow them all."""
        arrived = self._intake.arrived
        arrived.wait(_IDLE_S)
        deadline = time.monotonic() + _GATHER_S
        while arrived.is_set() and time.monotonic() < deadline:
            arrived.clear()
            time.sleep(_LULL_S)

    def _previews(self) -> list[Detection]:
        fresh, setup, frontier_ns = self._intake.fresh, self._intake.setup, self._frontier.time_ns
        blocks = [fresh.popleft() for _ in range(len(fresh))]
        if not setup:
            return []
        if not self._previewer or self._previewer.settings != setup.settings:
            self._previewer = Previewer(setup.settings, self._sensors, self._picker, self._min_stations)
        timely = (block for block in blocks if frontier_ns is None or block.end_ns > frontier_ns - setup.reach_ns)
        self._previewer.feed(joined(timely, tolerance=0.5))
        now, began = time.monotonic(), time.thread_time()
        credit_s = min(self._credit_s + _PICKING_SHARE * (now - self._credited), _PICKING_BURST_S)
        previews = self._previewer.previews(lambda: time.thread_time() - began < credit_s)
        # The debt is limited, or the first picking, which loads or compiles kernels, would be paid for for minutes.
        self._credit_s, self._credited = max(credit_s - (time.thread_time() - began), -0.1), now
        return previews
