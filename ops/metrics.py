"""Prometheus counters for each stage. The closing funnel is read from them, so the two always agree."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from daq.disk import free_bytes
from ops.deck import TapeState
from ops.health import HEALTH

if TYPE_CHECKING:
    from detect.detection import Detection
    from detect.trigger import Trigger
    from locate.event import Event

LIVE_STAGES = "channels", "samples", "triggers", "detections", "onsets", "picks", "events"


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.deck: dict[tuple[str, str], TapeState] = {}  # by each tape's file and station

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, namespace="seisdeck", registry=self.registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(name, meaning, labels, namespace="seisdeck", registry=self.registry)

        ProcessCollector(namespace="seisdeck", registry=self.registry)
        self.tapes = counter("tapes", "Tapes in the archive")
        self.files = counter("files", "Waveform files read")
        self.channels = counter("channels", "Channels given to the detector")
        self.samples = counter("samples", "Samples given to the detector")
        self.triggers = counter("triggers", "Triggers that have ended")
        self.detections = counter("detections", "Detections that have become final")
        self.onsets = counter("onsets", "Candidate onsets in final detections")
        self.picks = counter("picks", "Picks used")
        self.events = counter("events", "Earthquakes located")
        self.dropped = counter("dropped", "What went no further, by its stage and the reason", "stage", "reason")
        self.messages = counter("messages", "Messages by what became of them", "outcome")
        self.revisions = counter("event_revisions", "Changes to events: provisional, final or withdrawn", "state")
        self.receipts = counter("receipts", "Receipts from the locator")
        gauge("problems", "Problems that /healthz lists").set_function(lambda: len(HEALTH.complaints()))
        self.outbox_depth = gauge("outbox_depth", "Detections without a receipt")
        self.queue_depth = gauge("queue_depth", "Batches waiting for the detector")
        self.code_lock = gauge("time_code_lock_ratio", "Share of a tape in lock; live, 1 or 0", "station")
        self.tape_speed = gauge("tape_speed_ratio", "Speed of playback over that of recording", "station")
        self.progress = gauge("tape_progress_ratio", "Share of a tape that has been digitized", "station")
        self._disk_free = gauge("disk_free_bytes", "Free space where the results go")
        self._disk_free.set(math.nan)
        for outcome in ("sent", "received", "repeated", "malformed", "oversized"):
            self.messages.labels(outcome)

    def watch_disk(self, folder: Path) -> None:
        self._disk_free.set_function(lambda: free_bytes(folder))

    def drop(self, stage: str, reason: str, count: int = 1) -> None:
        if count > 0:
            self.dropped.labels(stage, reason).inc(count)

    def count_findings(self, triggers: Sequence["Trigger"], detections: Sequence["Detection"]) -> None:
        self.triggers.inc(len(triggers))
        self.detections.inc(len(detections))
        self.onsets.inc(sum(len(found.owned_onsets) for found in detections))

    def count_breaks(self, gaps: int = 0, repeats: int = 0, bridged: int = 0) -> None:
        self.drop("samples", "gaps", gaps)
        self.drop("samples", "more were repeats or overlaps", repeats)
        self.drop("samples", "missing or wild, and bridged", bridged)

    def count_outcome(self, events: Sequence["Event"], reason: str) -> None:
        used = sum(len(event.used_arrivals) for event in events)
        self.events.inc(len(events))
        self.picks.inc(used)
        for arrival in (arrival for event in events for arrival in event.arrivals if not arrival.used):
            self.drop(
                "picks", "set aside as outliers" if arrival.remark == "outlier" else f"set aside: {arrival.remark}"
            )
        self.drop("detections", f"with {reason}", bool(reason))

    def total(self, name: str) -> int:
        return int(next(iter(getattr(self, name).collect())).samples[0].value)

    def funnel(self, stages: Sequence[str]) -> list[tuple[str, int, dict[str, int]]]:
        """How many came through each stage, and why the rest did not."""
        return [(stage, self.total(stage), self.drops(stage)) for stage in stages]

    def drops(self, stage: str) -> dict[str, int]:
        samples = (sample for family in self.dropped.collect() for sample in family.samples)
        return {
            s.labels["reason"]: int(s.value)
            for s in samples
            if s.name.endswith("_total") and s.labels["stage"] == stage
        }
