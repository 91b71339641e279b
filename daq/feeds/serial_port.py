"""Digitizers on a serial line."""

import errno
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from threading import Event

import serial

from daq.blocks import Block, Channel
from daq.errors import SeisdeckError
from daq.feeds.feed import Feed
from daq.live_timing import Retimer
from daq.protocols.gcf import GcfBlock, GcfParser
from daq.protocols.lines import LineParser
from daq.protocols.sadc import SadcParser, rate_command

_POLL_S, _GATHER_S, _WRITE_S = 0.1, 0.2, 1.0
_SILENT_S = 120.0  # a USB adapter may hang until it is opened again
_CAUSES = {
    errno.ENOENT: "there is no such port, or it is unplugged",
    errno.EACCES: "this user may not open it; on Linux, join the group dialout",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}


class SerialFeed(Feed):
    def __init__(self, port: str, baud: int, site: str) -> None:
        super().__init__(port, [site])
        self._baud = baud

    def check(self) -> None:
        self._opened().close()

    def blocks(self, stop: Event) -> Iterator[list[Block]]:
        with self._opened() as port:
            yield from self._parsed(self._bytes(port, stop), port.write)

    @abstractmethod
    def _parsed(self, pieces: Iterator[bytes], send: Callable[[bytes], object]) -> Iterator[list[Block]]: ...

    def _opened(self) -> serial.Serial:
        try:
            return serial.Serial(self.name, self._baud, timeout=_POLL_S, write_timeout=_WRITE_S, exclusive=True)
        except (ValueError, serial.SerialException) as error:
            raise SeisdeckError(_CAUSES.get(getattr(error, "errno", None) or 0, str(error))) from None

    def _bytes(self, port: serial.Serial, stop: Event) -> Iterator[bytes]:
        heard = time.monotonic()
        while not stop.is_set():
            if data := port.read(1):
                heard = time.monotonic()
                yield data + port.read(port.in_waiting)
            elif time.monotonic() - heard > _SILENT_S:
                raise SeisdeckError(f"nothing has come for {_SILENT_S:g} s")


class GcfFeed(SerialFeed):
    """`codes` names the channels by the last two characters of their stream ids. Others are named by their rate."""

    def __init__(self, port: str, baud: int, station: Channel, codes: Mapping[str, str]) -> None:
        super().__init__(port, baud, station.site)
        self._station, self._codes = station, codes
        self._renamed: set[str] = set()

    def _parsed(self, pieces: Iterator[bytes], send: Callable[[bytes], object]) -> Iterator[list[Block]]:
        parser, skipped = GcfParser(), self.skipped_bytes
        for data in pieces:
            yield [Block(self._channel(b), b.start_ns, b.rate_hz, b.samples) for b in parser.feed(data)]
            if parser.replies:  # only now, when the block is in the archive
                send(bytes(parser.replies))
                parser.replies.clear()
            self.skipped_bytes = skipped + parser.skipped_bytes

    def _channel(self, block: GcfBlock) -> Channel:
        ending = block.stream[-2:].rjust(2, "0")
        band = next(letter for least_hz, letter in _BANDS if block.rate_hz >= least_hz)
        usual = f"{band}H{ending[0]}" if ending[0] in "ZNE" else f"{band}E{ending[ending[0] == 'M']}"
        code = self._codes.get(ending, usual)
        if (key := f"{code} {block.stream}") not in self.positions:  # kept there, so that a restart names them alike
            self.positions[key] = sum(other.startswith(code) for other in self.positions)
        if not (number := self.positions[key]):
            return self._station._replace(code=code)
        channel = self._station._replace(code=code, location=f"G{number}")
        if block.stream not in self._renamed:
            self._renamed.add(block.stream)
            self.warning = f"stream {block.stream} would share {code} with another, so it is archived as {channel}"
        return channel


_BANDS = (1000, "F"), (250, "C"), (80, "H"), (10, "B"), (1.1, "M"), (0, "L")


class SadcFeed(SerialFeed):
    """A sample that has no GPS lock is doubtful."""

    def __init__(self, port: str, baud: int, channels: Sequence[Channel], rate_hz: float, bits: int) -> None:
        super().__init__(port, baud, channels[0].site)
        self._channels, self._rate_hz, self._bits = channels, rate_hz, bits

    def _parsed(self, pieces: Iterator[bytes], send: Callable[[bytes], object]) -> Iterator[list[Block]]:
        parser, skipped = SadcParser(self._bits), self.skipped_bytes
        if len(self._channels) <= 4:
            send(rate_command(self._rate_hz, len(self._channels)))
        for data in _gathered(pieces):
            yield [
                Block(self._channels[run.channel], run.stamp_ns, self._rate_hz, run.samples, not run.locked).shifted(
                    round(run.first * 1e9 / self._rate_hz)
                )
                for run in parser.feed(data)
                if run.channel < len(self._channels)
            ]
            self.skipped_bytes = skipped + parser.skipped_bytes


class LineFeed(SerialFeed):
    def __init__(self, port: str, baud: int, site: str, tracks: int, retimer: Callable[[], Retimer]) -> None:
        super().__init__(port, baud, site)
        self._tracks, self._retimer = tracks, retimer

    def _parsed(self, pieces: Iterator[bytes], send: Callable[[bytes], object]) -> Iterator[list[Block]]:
        parser, retimer, skipped = LineParser(self._tracks), self._retimer(), self.skipped_bytes
        try:
            for data in _gathered(pieces):
                yield retimer.feed(parser.feed(data), time.time_ns())
                self.skipped_bytes = skipped + parser.skipped_bytes
                self.code_locked = retimer.code.locked if retimer.code else None
                if parser.is_lost:
                    self.warning = f"its lines do not hold {self._tracks} number(s) each; check channels and baud"
        except (OSError, SeisdeckError):
            yield retimer.flush()
            raise
        yield retimer.flush()


def _gathered(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """A few times a second, and not at every sample. A piece is handed on as soon as its last byte has come."""
    held, due = b"", 0.0
    try:
        for data in pieces:
            held += data
            if time.monotonic() >= due:
                yield held
                held, due = b"", time.monotonic() + _GATHER_S
    except (OSError, SeisdeckError):
        yield held
        raise
    yield held
