"""Sending the outbox's detections, again and again, until each has its receipt."""

import asyncio
import time
from collections.abc import Collection, Sequence
from contextlib import suppress

from pydantic import ValidationError

from daq.errors import SeisdeckError
from daq.times import Window
from detect.detection import Detection
from ops.bus.link import Link
from ops.bus.messages import Receipt, Topics
from ops.bus.outbox import Outbox
from ops.bus.rejects import Rejects
from ops.metrics import Metrics

# Only this many await a receipt at once. The rest wait on disk, so a slow locator costs no memory.
_IN_FLIGHT = 4
_LONGEST_RECEIPT = 1 << 16
_TICK_S, _RESEND_S = 0.1, 3.0


class Publisher:
    """`link` must listen to the receipts. If `locator` is given, only that one's receipts count."""

    def __init__(
        self,
        outbox: Outbox,
        link: Link,
        topics: Topics,
        metrics: Metrics,
        locator: str | None = None,
        rejects: Rejects | None = None,
    ) -> None:
        self.array: Collection[str] = ()  # the stations that have data
        self._outbox, self._link, self._topics, self._metrics = outbox, link, topics, metrics
        self._locator, self._rejects = locator, rejects or Rejects(metrics)
        self._sent: dict[str, tuple[int, float]] = {}  # by id: the revision in flight, and when it left
        self._wake = asyncio.Event()
        self._heard_at = time.monotonic()

    def submit(self, detections: Sequence[Detection], replacing: Window | None = None) -> None:
        self._outbox.put(detections, replacing, self.array)
        self._metrics.outbox_depth.set(len(self._outbox))
        self._wake.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._send(), name="send detections")
            tasks.create_task(self._take_receipts(), name="take receipts")

    @property
    def is_connected(self) -> bool:
        return self._link.connected.is_set()

    @property
    def waiting(self) -> int:
        return len(self._outbox)

    async def drain(self, patience_s: float) -> None:
        """Wait until everything has its receipt. Raises SeisdeckError if nothing answers for `patience_s`."""
        self._heard_at = time.monotonic()
        while waiting := len(self._outbox):
            if self._locator and self._link.connected.is_set():  # our own locator is at work, however slowly
                self._heard_at = time.monotonic()
            if time.monotonic() - self._heard_at > patience_s:
                silent = "no locator answered" if self._link.connected.is_set() else "the broker was out of reach"
                raise SeisdeckError(
                    f"{silent} for {patience_s:g} s. {waiting} detections are kept in {self._outbox.path}; "
                    "start it and run this command again."
                )
            await asyncio.sleep(_TICK_S / 5)
        self._metrics.outbox_depth.set(0)

    async def _send(self) -> None:
        while True:
            self._wake.clear()
            self._metrics.outbox_depth.set(len(self._outbox))
            waiting = self._outbox.waiting(_IN_FLIGHT)
            self._sent = {name: self._sent[name] for name, _, _ in waiting if name in self._sent}
            for name, revision, payload in waiting:
                # A newer revision waits for the receipt of the last: by then there may be a newer one still.
                if name in self._sent and time.monotonic() - self._sent[name][1] < _RESEND_S:
                    continue
                if len(payload) > self._link.largest_bytes:
                    cause = f"detection {name} is too large to send; lower cross_reference.longest_s"
                    self._rejects.add("oversized", payload, cause)
                    self._outbox.acknowledge(name, revision)
                    continue
                self._sent[name] = revision, time.monotonic()
                if await self._link.publish(self._topics.detections, payload):
                    self._metrics.messages.labels("sent").inc()
                else:
                    self._sent.pop(name, None)
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S if waiting else _RESEND_S):
                    await self._wake.wait()

    async def _take_receipts(self) -> None:
        while True:
            payload = await self._link.receive()
            try:
                receipt = Receipt.model_validate_json(payload[:_LONGEST_RECEIPT])
            except ValidationError:
                cause = f"a message on {self._link.topic} is not a receipt"
                self._rejects.add("oversized" if len(payload) > _LONGEST_RECEIPT else "malformed", payload, cause)
                continue
            if self._locator in (None, receipt.locator) and 0 < receipt.revision < 2**31:
                self._outbox.acknowledge(receipt.detection_id, receipt.revision)
                if self._sent.get(receipt.detection_id, (0, 0))[0] == receipt.revision:
                    del self._sent[receipt.detection_id]
                self._heard_at = time.monotonic()
                self._metrics.receipts.inc()
                self._wake.set()
