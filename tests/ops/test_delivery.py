import asyncio
from contextlib import closing

from daq.stations import StationTable
from detect.detection import Detection
from locate.interpreter import Interpreter
from locate.locator import Locator
from locate.settings import AssociationSettings, MagnitudeSettings
from ops.bus.access import Access
from ops.bus.link import MemoryBus
from ops.bus.messages import DetectionMessage, Receipt, Topics
from ops.bus.mqtt import MqttLink
from ops.bus.outbox import Outbox
from ops.catalog import Catalog
from ops.config import Config, Mqtt
from ops.metrics import Metrics
from ops.pipeline import publishing, running
from ops.service import LocatorService
from ops.simulate.scene import KURIL_ARRAY, OCEANIC_MODEL

INTERPRETER = Interpreter(Locator(StationTable(KURIL_ARRAY), OCEANIC_MODEL), AssociationSettings(), MagnitudeSettings())


def detection(number, revision=1):
    return Detection(f"d{number}", revision, True, number, number + 1, number, number + 1, 1.0, (), (), ())


def messages(metrics, outcome):
    return metrics.registry.get_sample_value("seisdeck_messages_total", {"outcome": outcome}) or 0


def test_a_hundred_detections_arrive_once_though_the_broker_is_late_and_is_killed(mosquitto, tmp_path):
    config, metrics = Config(mqtt=Mqtt(broker="127.0.0.1", port=mosquitto.port)), Metrics()

    async def run(outbox, catalog):
        async with asyncio.timeout(90), publishing(config, outbox, metrics, (INTERPRETER, catalog)) as publisher:
            publisher.submit(list(map(detection, range(100))))
            mosquitto.start()
            while len(outbox) > 70:
                await asyncio.sleep(0.001)
            mosquitto.kill()
            assert len(outbox) > 0
            mosquitto.start()

    with closing(Outbox(tmp_path / "outbox")) as outbox, closing(Catalog(tmp_path / "catalog")) as catalog:
        asyncio.run(run(outbox, catalog))
        assert [name for name, _, _ in catalog.failures()] == [f"d{number}" for number in range(100)]
        assert (len(outbox), messages(metrics, "received")) == (0, 100)


def test_repeats_stale_revisions_and_rubbish_change_nothing(tmp_path):
    bus, topics, metrics = MemoryBus(), Topics("test"), Metrics()
    sent = [DetectionMessage(detection=detection(0, revision)).encode() for revision in (2, 2, 1)]

    async def run(catalog):
        ours, theirs = bus.link(topics.receipts), bus.link(topics.detections)
        async with running(
            ours.run(), theirs.run(), LocatorService(INTERPRETER, catalog, theirs, topics, metrics).run()
        ):
            await theirs.connected.wait()
            for payload in (b"\xff", sent[0].replace(b'"version":1', b'"version":9'), *sent):
                await ours.publish(topics.detections, payload)
            return [Receipt.model_validate_json(await ours.receive()).revision for _ in sent]

    with closing(Catalog(tmp_path / "catalog")) as catalog:
        assert asyncio.run(run(catalog)) == [2, 2, 1]
        assert catalog.revision("d0") == 2
    assert [messages(metrics, outcome) for outcome in ("received", "repeated", "malformed")] == [1, 2, 2]


def test_a_receipt_for_an_older_revision_leaves_the_newer_in_the_outbox(tmp_path):
    with closing(Outbox(tmp_path / "outbox")) as outbox:
        outbox.put([detection(0, 1), detection(0, 2)])
        outbox.acknowledge("d0", 1)
    with closing(Outbox(tmp_path / "outbox")) as outbox:
        assert [waiting[:2] for waiting in outbox.waiting(10)] == [("d0", 2)]


def test_a_publisher_stops_when_cancelled_just_as_the_broker_confirms(mosquitto):
    mosquitto.start()

    async def chatter(link):
        await link.publish("here", b"")
        await asyncio.sleep(10)

    async def run():
        link = MqttLink(Access("127.0.0.1", mosquitto.port), "here")
        async with running(link.run()):
            await link.connected.wait()
            for turns in 10 * [0, 1, 2, 3]:
                task = asyncio.create_task(chatter(link))
                await link.receive()  # the message comes back at about the time of its confirmation
                for _ in range(turns):
                    await asyncio.sleep(0)
                task.cancel()
                await asyncio.wait([task], timeout=2)
                assert task.cancelled()

    asyncio.run(run())
