"""Prometheus counters for each stage. The closing funnel is read from them, so the two always agree."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, Counter, Gauge, start_http_server

from daq.errors import SeisdeckError

if TYPE_CHECKING:
    from locate.event import Event

log = logging.getLogger(__name__)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, namespace="seisdeck", registry=self.registry)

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
        self.messages = counter("messages", "Messages sent, received, repeated or malformed", "outcome")
        self.outbox_depth = Gauge("seisdeck_outbox_depth", "Detections without a receipt", registry=self.registry)
        self.queue_depth = Gauge("seisdeck_queue_depth", "Batches waiting for the detector", registry=self.registry)

    def drop(self, stage: str, reason: str, count: int = 1) -> None:
        if count > 0:
            self.dropped.labels(stage, reason).inc(count)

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
        return int(self.registry.get_sample_value(f"seisdeck_{name}_total") or 0)

    def drops(self, stage: str) -> dict[str, int]:
        samples = (sample for family in self.dropped.collect() for sample in family.samples)
        return {
            s.labels["reason"]: int(s.value)
            for s in samples
            if s.name.endswith("_total") and s.labels["stage"] == stage
        }

    @contextmanager
    def served(self, host: str, port: int | None) -> Iterator[None]:
        """Answer scrapes for as long as the block lasts, if there is a port."""
        if port is None:
            yield
            return
        try:
            server, _ = start_http_server(port, host, self.registry)
        except OSError as error:
            raise SeisdeckError(
                f"cannot serve metrics on {host}:{port} ({error.strerror}). Change metrics.port."
            ) from None
        log.info("metrics at http://%s:%d/metrics", host, server.server_port)
        try:
            yield
        finally:
            server.shutdown()
            server.server_close()
