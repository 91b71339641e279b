"""The locator service: detections from the bus in; events into the catalogue and back onto the bus."""

import asyncio
import logging
import uuid

from pydantic import ValidationError

from detect.detection import Detection
from locate.interpreter import Interpreter, Outcome
from locate.others import Shot
from ops.bus.link import Link
from ops.bus.messages import DetectionMessage, EventMessage, Receipt, Topics
from ops.catalog import Catalog, Source
from ops.metrics import Metrics

log = logging.getLogger(__name__)


class LocatorService:
    """`link` must listen to the detections. A receipt is sent only after the commit, and a repeat changes nothing."""

    def __init__(
        self, interpreter: Interpreter, catalog: Catalog, link: Link, topics: Topics, metrics: Metrics
    ) -> None:
        self.id = uuid.uuid4().hex
        self.changed = asyncio.Event()
        self._interpreter, self._catalog, self._link, self._topics = interpreter, catalog, link, topics
        self._metrics = metrics
        self._unknown: set[str] = set()

    async def run(self) -> None:
        while True:
            payload = await self._link.receive()
            try:
                detection = DetectionMessage.model_validate_json(payload).detection
            except ValidationError as error:
                self._metrics.messages.labels("malformed").inc()
                log.warning("a message on %s is not a detection: %s", self._link.topic, error.errors()[0]["msg"])
                continue
            await self._handle(detection)

    async def _handle(self, detection: Detection) -> None:
        before = self._catalog.events_of(detection.id)
        events, revision = before, self._catalog.revision(detection.id)
        if detection.revision > revision:
            outcome = await self._interpret(detection)
            events, revision = list(outcome.events), detection.revision
            span = detection.start_ns, detection.end_ns
            self._catalog.put([Source(detection.id, revision, *span, events, outcome.reason, outcome.others)])
            self._metrics.messages.labels("received").inc()
            if detection.final:
                self._metrics.count_outcome(outcome.events, outcome.reason)
                shots = sum(isinstance(other, Shot) for other in outcome.others)
                self._metrics.drop("events", "more are distant: see distant.csv", len(outcome.others) - shots)
                self._metrics.drop("events", "more are shots: see shots.csv", shots)
            self.changed.set()
        else:
            self._metrics.messages.labels("repeated").inc()
        # A repeat means that the receipt was lost, so the events that went just before it may have been lost too.
        gone = {event.id: None for event in before if not self._catalog.has_event(event.id)}
        for name, event in (gone | {event.id: event for event in events}).items():
            message = EventMessage(id=name, detection_id=detection.id, revision=revision, event=event)
            await self._link.publish(self._topics.events, message.encode())
        receipt = Receipt(detection_id=detection.id, revision=detection.revision, locator=self.id)
        await self._link.publish(self._topics.receipts, receipt.encode())

    async def _interpret(self, detection: Detection) -> Outcome:
        if detection.withdrawn:
            return Outcome(())
        stations = self._interpreter.locator.stations
        if unknown := {state.site for state in detection.stations if not stations.find(state.site)} - self._unknown:
            self._unknown |= unknown
            log.warning("%s. Its onsets are ignored.", stations.lacks(sorted(unknown)))
        return await asyncio.to_thread(self._interpreter.interpret, detection)
