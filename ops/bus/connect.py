"""Choosing the bus that the configuration asks for."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

from ops.bus.link import Link, MemoryBus
from ops.config import EMBEDDED, Mqtt

MQTT_PORT = 1883


@asynccontextmanager
async def open_bus(mqtt: Mqtt, hosts_locator: bool) -> AsyncIterator[tuple[Callable[[str], Link], str]]:
    """Gives a way to make a link that listens to a topic, and the bus's address.

    The embedded broker runs in the process that has the locator; others join it there.
    """
    if mqtt.broker is None:
        yield MemoryBus().link, ""
        return
    from ops.bus.broker import LOOPBACK, embedded_broker
    from ops.bus.mqtt import MqttLink

    host = LOOPBACK if mqtt.broker == EMBEDDED else mqtt.broker
    port = MQTT_PORT if mqtt.port is None else mqtt.port
    if mqtt.broker == EMBEDDED and hosts_locator:
        async with embedded_broker(port) as port:
            yield partial(MqttLink, host, port), f"mqtt://{host}:{port}"
    else:
        yield partial(MqttLink, host, port), f"mqtt://{host}:{port}"
