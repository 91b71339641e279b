"""The tape sheet: which capture holds which station, and what is on each track."""

import re
from dataclasses import dataclass
from pathlib import Path

from daq.blocks import Channel
from daq.errors import InputError
from daq.tables import Row, read_table
from daq.timecode.layout import Layout, load_layout

TAPE_COLUMNS = ("file", "network", "station", "tracks", "code", "year", "speed")
_TIME, _UNUSED = "TIME", "-"


@dataclass(frozen=True, slots=True)
class Tape:
    name: str  # the capture, as the sheet spells it
    path: Path
    tracks: int
    time_track: int
    channels: dict[int, Channel]  # by track, from 0
    layout: Layout
    year: int | None  # in which the tape starts
    speed: float  # nominal ratio of playback to recording

    @property
    def site(self) -> str:
        return next(iter(self.channels.values())).site


def read_tapes(path: Path) -> list[Tape]:
    tapes: dict[tuple[Path, str], Tape] = {}
    for row in read_table(path, TAPE_COLUMNS):
        tape = _tape(row)
        if tapes.setdefault((tape.path, tape.site), tape) is not tape:
            raise row.error(f"{tape.name} is listed twice for {tape.site}", "Keep one row.")
    return list(tapes.values())


def _tape(row: Row) -> Tape:
    network, station = row.code("network"), row.code("station")
    if len(network) > 2 or len(station) > 5:
        cure = "Use at most 2 characters for the network and 5 for the station."
        raise row.error(f"{network}.{station} is too long for miniSEED", cure)
    tracks = row.text("tracks").upper().replace(",", " ").split()
    codes = {track: code for track, code in enumerate(tracks) if code not in (_TIME, _UNUSED)}
    cure = "Name each track in order, like 'ELZ EHZ EH1 time', with - for an unused one."
    if tracks.count(_TIME) != 1 or not codes:
        raise row.error("tracks needs one 'time' and at least one channel", cure)
    for code in codes.values():
        if not re.fullmatch("[A-Z0-9]{3}", code):
            raise row.error(f"track {code!r} is not a channel code of three characters", cure)
        if tracks.count(code) > 1:
            raise row.error(f"two tracks are called {code}", cure)
    code = row.text("code")
    try:
        layout = load_layout(code)
    except InputError as error:
        raise row.error(error.cause, error.cure) from None
    return Tape(
        row.text("file"),
        row.path.parent / row.text("file"),
        len(tracks),
        tracks.index(_TIME),
        {track: Channel(network, station, "", code) for track, code in codes.items()},
        layout,
        int(row.number("year", 1900, 2200)) if row.has("year") else None,
        row.number("speed", 0.01, 10_000),
    )
