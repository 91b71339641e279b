"""Mechanisms as the catalogue keeps them: beside their events, and only while those have the same first motions."""

import hashlib
import sqlite3
from collections.abc import Iterable
from dataclasses import replace

from pydantic import TypeAdapter

from locate.event import Event
from locate.source.double_couple import Mechanism
from locate.source.mechanism import motions_of

_MECHANISM = TypeAdapter(Mechanism)


class MechanismStore:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._db = database

    def put(self, solutions: Iterable[tuple[Event, Mechanism | None]]) -> None:
        with self._db:
            for event, mechanism in solutions:
                self._db.execute("DELETE FROM mechanisms WHERE id = ?", (event.id,))
                if mechanism:
                    row = event.id, _digest(event), _MECHANISM.dump_json(mechanism).decode()
                    self._db.execute("INSERT INTO mechanisms VALUES (?, ?, ?)", row)

    def attached(self, event: Event) -> Event:
        row = self._db.execute("SELECT digest, body FROM mechanisms WHERE id = ?", (event.id,)).fetchone()
        return replace(event, mechanism=_MECHANISM.validate_json(row[1])) if row and row[0] == _digest(event) else event


def _digest(event: Event) -> bytes:
    rays = sorted((round(m.azimuth_deg), round(m.takeoff_deg), m.polarity) for m in motions_of(event))
    return hashlib.sha256(repr(rays).encode()).digest()
