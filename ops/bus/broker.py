"""The embedded MQTT broker. It admits anyone, so it listens on loopback only."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from daq.errors import SeisdeckError

LOOPBACK = "127.0.0.1"


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[int]:
    """Run a broker on this port, or on a free one for 0. Gives the port."""
    if port == 0:
        with socket.create_server((LOOPBACK, 0)) as probe:
            port = probe.getsockname()[1]
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        cure = f'Choose another mqtt.port, or use the broker that is there with mqtt.broker = "{LOOPBACK}".'
        raise SeisdeckError(f"the embedded broker cannot listen on port {port} ({error.__cause__}). {cure}") from None
    try:
        yield port
    finally:
        await broker.shutdown()
