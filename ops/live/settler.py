"""Making the final detections from the archive.

Every write leaves the time around it unsettled. One pass, the head, follows the array a little behind the present.
Time that is written to after a pass has read it stays unsettled, and once writes to it have ceased a second pass goes
over it again. A pass starts at a cut between detections, after a warm-up, and replaces whatever was found before.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import RLock

from daq.blocks import Batch
from daq.live_archive import LiveArchive
from daq.times import SECOND_NS, Window
from detect.detector import Detector, Findings
from detect.settings import DetectorSettings
from ops.live.setup import Setup

_ROUNDING_NS = 60 * SECOND_NS  # so that the unsettled time, which is saved at each change, changes seldom
_LEAST_STEP_NS = 10 * SECOND_NS


@dataclass(slots=True)
class _Pass:
    detector: Detector
    read_ns: int
    done_ns: int
    triggered_ns: int
    stop_ns: int
    spoiled: list[Window] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Step:
    """Findings that replace the triggers which end in one window, and the detections which begin in another."""

    findings: Findings
    triggered: Window
    done: Window
    source: _Pass


class Settler:
    """`touch` and the write that follows it must be done together, holding `lock`."""

    def __init__(
        self,
        archive: LiveArchive,
        unsettled: list[Window],
        patience_s: float,
        new_detector: Callable[[DetectorSettings, int], Detector],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.lock = RLock()
        self.unsettled = Window.merged(unsettled)
        self.failed: list[Window] = []  # left for the next run
        self.closing = False  # nothing more will be written
        self._archive, self._patience_s, self._new_detector, self._clock = archive, patience_s, new_detector, clock
        self._written: dict[Window, float] = dict.fromkeys(self.unsettled, clock())
        self._head: _Pass | None = None
        self._second: _Pass | None = None
        self._settings: DetectorSettings | None = None

    def touch(self, start_ns: int, end_ns: int, reach_ns: int) -> bool:
        """Returns whether the unsettled time has grown."""
        first_ns, last_ns = start_ns - reach_ns, -(-(end_ns + reach_ns) // _ROUNDING_NS) * _ROUNDING_NS
        self._written[Window(first_ns // _ROUNDING_NS * _ROUNDING_NS, last_ns)] = self._clock()
        passes = [each for each in (self._head, self._second) if each]
        # What a detector has called final did not depend on what it had yet to read.
        first_ns = max([first_ns, *(each.detector.done_ns for each in passes if start_ns >= each.read_ns)])
        touched = Window(first_ns, last_ns)
        for each in passes:
            if start_ns < each.read_ns and last_ns > each.done_ns:
                each.spoiled = Window.merged([*each.spoiled, touched])
        if any(window.start_ns <= first_ns and last_ns <= window.end_ns for window in self.unsettled):
            return False
        self.unsettled = Window.merged([*self.unsettled, touched])
        return True

    def is_unsettled(self, time_ns: int) -> bool:
        return any(window.start_ns <= time_ns < window.end_ns for window in self.unsettled)

    def step(self, setup: Setup, frontier_ns: int | None) -> Step | None:
        """A little work, if there is any. The array's data is expected to be complete up to `frontier_ns`."""
        with self.lock:
            work = self._next(setup, frontier_ns)
            if not work:
                return None
            each, until_ns = work
            from_ns, each.read_ns = each.read_ns, until_ns
        try:
            found = each.detector.feed(Batch(tuple(self._archive.read(setup.streams, from_ns, until_ns)), until_ns))
        except Exception:
            self._give_up(each, setup)
            raise
        done = Window(each.done_ns, min(max(each.detector.done_ns, each.done_ns), each.stop_ns))
        triggered = Window(each.triggered_ns, min(max(each.detector.triggered_ns, each.triggered_ns), each.stop_ns))
        triggers = [trigger for trigger in found.triggers if triggered.start_ns <= trigger.end_ns < each.stop_ns]
        detections = [detection for detection in found.detections if detection.owns_from_ns < each.stop_ns]
        return Step(Findings(triggers, detections), triggered, done, each)

    def settle(self, step: Step) -> None:
        """Call it when the step's findings are safely stored."""
        with self.lock:
            each = step.source
            each.done_ns, each.triggered_ns = step.done.end_ns, step.triggered.end_ns
            left = [part for window in self.unsettled for part in window.without(step.done)]
            self.unsettled = Window.merged(left + [part for w in each.spoiled if (part := w.within(step.done))])
            each.spoiled = [window for window in each.spoiled if window.end_ns > each.done_ns]
            if each.done_ns >= each.stop_ns:
                self._end(each)

    def _next(self, setup: Setup, frontier_ns: int | None) -> tuple[_Pass, int] | None:
        """A pass, and how far it is to read now. The head comes first."""
        if setup.settings != self._settings:
            self._settings, self._head, self._second = setup.settings, None, None
        quiet_since = math.inf if self.closing else self._clock() - self._patience_s
        self._written = {window: at for window, at in self._written.items() if at > quiet_since}
        if head := self._lead(setup, frontier_ns):
            slot = setup.slots(head.done_ns, head.done_ns + 1)
            limit_ns = head.read_ns if frontier_ns is None else frontier_ns
            if self._is_quiet(slot):
                limit_ns = max(limit_ns, slot.end_ns + setup.reach_ns, head.read_ns + _LEAST_STEP_NS)
            if limit_ns - head.read_ns >= _LEAST_STEP_NS:
                return head, min(limit_ns, head.read_ns + setup.batch_ns)
        if second := self._follow(setup):
            limit_ns = max(second.stop_ns + setup.reach_ns, second.read_ns + _LEAST_STEP_NS)
            return second, min(limit_ns, second.read_ns + setup.batch_ns)
        return None

    def _lead(self, setup: Setup, frontier_ns: int | None) -> _Pass | None:
        for window in self.unsettled:
            if not self._head and frontier_ns is not None and window.start_ns <= frontier_ns < window.end_ns:
                self._head = self._begun(setup, setup.slots(*window))
            if self._head and window.start_ns <= self._head.stop_ns < window.end_ns:
                self._head.stop_ns = setup.slots(*window).end_ns
        return self._head

    def _follow(self, setup: Setup) -> _Pass | None:
        led = setup.slots(self._head.done_ns, self._head.stop_ns) if self._head else Window(0, 0)
        if self._second and not led.within(Window(self._second.done_ns, self._second.stop_ns)):
            return self._second
        self._second, longest_ns = None, setup.settings.window.longest_ns
        for window in self.unsettled:
            slots = (Window(start, start + longest_ns) for start in range(*setup.slots(*window), longest_ns))
            if ready := Window.merged(slot for slot in slots if not led.within(slot) and self._is_quiet(slot)):
                self._second = self._begun(setup, ready[0])
                break
        return self._second

    def _begun(self, setup: Setup, slots: Window) -> _Pass:
        start_ns = slots.start_ns
        detector = self._new_detector(setup.settings, start_ns)
        return _Pass(detector, start_ns - setup.warm_up_ns, start_ns, start_ns, slots.end_ns)

    def _is_quiet(self, slot: Window) -> bool:
        return not any(w.start_ns < slot.end_ns and w.end_ns > slot.start_ns for w in reversed(self._written))

    def _give_up(self, each: _Pass, setup: Setup) -> None:
        with self.lock:
            slot = setup.slots(each.done_ns, each.done_ns + 1)
            self.failed = Window.merged([*self.failed, slot])
            self.unsettled = [part for window in self.unsettled for part in window.without(slot)]
            self._end(each)

    def _end(self, each: _Pass) -> None:
        self._head, self._second = (None if other is each else other for other in (self._head, self._second))
