"""Whether the process is getting on with its work: for `/healthz`, and for systemd's readiness and watchdog."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

MAIN = "the command"
STALLED_S = 300.0  # a first run on a small computer spends minutes compiling


class Health:
    def __init__(self) -> None:
        self.problems: dict[str, str] = {}  # by subject. A restart would cure none of them.
        self._beats: dict[str, float] = {}

    @contextmanager
    def watching(self, stage: str) -> Iterator[None]:
        """Within the block, the stage is stalled if it goes long without a beat."""
        self._beats[stage] = time.monotonic()
        try:
            yield
        finally:
            self._beats.pop(stage, None)

    def beat(self, stage: str = MAIN) -> None:
        if stage in self._beats:
            self._beats[stage] = time.monotonic()

    def stalled(self, after_s: float = STALLED_S) -> list[str]:
        return [stage for stage, beat in list(self._beats.items()) if time.monotonic() - beat > after_s]

    def complaints(self) -> list[str]:
        return [*(f"{stage} has stalled" for stage in self.stalled()), *list(self.problems.values())]

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Watch the command. If systemd has a watchdog, feed it for as long as no stage stalls."""
        limit_s, done = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6, Event()

        def feed() -> None:
            while not done.wait(limit_s / 4):
                if not self.stalled(limit_s / 2):
                    notify("WATCHDOG=1")

        with self.watching(MAIN):
            if limit_s:
                Thread(target=feed, name="watchdog", daemon=True).start()
            try:
                yield
            finally:
                done.set()


def notify(message: str) -> None:
    """Tell systemd, if it is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


HEALTH = Health()
