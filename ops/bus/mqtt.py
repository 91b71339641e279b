"""A link over MQTT that reconnects by itself."""

import asyncio
import logging
import socket

import aiomqtt

from ops.bus.link import INBOX_MESSAGES, Link

log = logging.getLogger(__name__)
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 5.0


def _stop_if_cancelled() -> None:
    """The client loses a cancellation that arrives together with the broker's answer, or during a failure."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class MqttLink(Link):
    def __init__(self, host: str, port: int, topic: str) -> None:
        super().__init__(topic)
        self._host, self._port = host, port
        self._client: aiomqtt.Client | None = None

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                # A new client each time: an old one would resend what the outbox is resending too.
                async with self._new_client() as client:
                    await client.subscribe(self.topic, qos=1)
                    _stop_if_cancelled()
                    self._client, retry_s = client, _FIRST_RETRY_S
                    self.connected.set()
                    async for message in client.messages:
                        self.deliver(message.payload)
            except aiomqtt.MqttError as error:
                if retry_s == _FIRST_RETRY_S:
                    log.warning(
                        "no connection to the broker at %s:%d (%s); trying again", self._host, self._port, error
                    )
            finally:
                self._client = None
                self.connected.clear()
            _stop_if_cancelled()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def publish(self, topic: str, payload: bytes) -> bool:
        if self._client is None:
            return False
        try:
            await self._client.publish(topic, payload, qos=1)
        except aiomqtt.MqttError:
            return False
        finally:
            _stop_if_cancelled()
        return True

    def _new_client(self) -> aiomqtt.Client:
        no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return aiomqtt.Client(
            self._host, self._port, max_queued_incoming_messages=INBOX_MESSAGES, socket_options=[no_delay]
        )
