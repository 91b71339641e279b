"""`catalog.sqlite`: the record from which a result folder's other files are written."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from pathlib import Path

from pydantic import TypeAdapter

from daq.blocks import Channel
from daq.times import Window, time_label
from detect.detection import Detection
from detect.detector import Findings
from detect.trigger import Trigger
from locate.event import Event
from locate.others import Distant, Shot
from ops.database import open_database

Span = tuple[int, int]
_EVENT, _DISTANT, _SHOT = TypeAdapter(Event), TypeAdapter(Distant), TypeAdapter(Shot)
_TRIGGER_ROW = attrgetter(*(field.name for field in fields(Trigger)[1:]))
_BEST_FIRST = "ORDER BY final DESC, rowid DESC LIMIT 1"
_MIGRATIONS = (
    """
    CREATE TABLE triggers (
        network TEXT NOT NULL, station TEXT NOT NULL, location TEXT NOT NULL, channel TEXT NOT NULL,
        start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, peak REAL NOT NULL, integral REAL NOT NULL,
        lta_start REAL NOT NULL, lta_end REAL NOT NULL, cut_short INTEGER NOT NULL
    );
    CREATE INDEX triggers_by_time ON triggers (start_ns);
    CREATE TABLE schedule (
        id TEXT PRIMARY KEY, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
        stations TEXT NOT NULL, onsets INTEGER NOT NULL
    );
    CREATE INDEX schedule_by_time ON schedule (start_ns);
    -- What the locator has worked on: a detection, or one event of a pick file. `reason` says why it gave no event.
    CREATE TABLE sources (
        id TEXT PRIMARY KEY, revision INTEGER NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
        reason TEXT NOT NULL
    );
    -- `body` is the whole event as JSON; the other columns repeat it for queries.
    CREATE TABLE events (
        source TEXT NOT NULL, id TEXT NOT NULL, first_pick_ns INTEGER NOT NULL, time_ns INTEGER NOT NULL,
        latitude REAL NOT NULL, longitude REAL NOT NULL, depth_km REAL NOT NULL, magnitude REAL,
        quality TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (source, id)
    );
    CREATE INDEX events_by_id ON events (id);
    CREATE INDEX events_by_time ON events (time_ns)
    """,
    """
    -- Distant earthquakes and shots.
    CREATE TABLE others (
        source TEXT NOT NULL, kind TEXT NOT NULL, id TEXT NOT NULL, time_ns INTEGER NOT NULL, body TEXT NOT NULL
    );
    CREATE INDEX others_by_source ON others (source)
    """,
    """
    -- An event from a preview is not final, and gives way to one of the same id that is.
    ALTER TABLE events ADD COLUMN final INTEGER NOT NULL DEFAULT 1;
    -- What was last published of each event, and for which source. The row outlives the event.
    CREATE TABLE announced (
        id TEXT PRIMARY KEY, revision INTEGER NOT NULL, source TEXT NOT NULL, digest BLOB NOT NULL
    );
    CREATE INDEX announced_by_source ON announced (source);
    CREATE INDEX events_by_first_pick ON events (first_pick_ns);
    CREATE INDEX triggers_by_end ON triggers (end_ns)
    """,
)


@dataclass(frozen=True, slots=True)
class Source:
    """One piece of the locator's work, and what came of it."""

    id: str
    revision: int
    start_ns: int
    end_ns: int
    events: Sequence[Event]
    reason: str
    others: Sequence[Distant | Shot] = ()


@dataclass(frozen=True, slots=True)
class Standing:
    """An event as it now is. With no `event`, it has been withdrawn."""

    id: str
    revision: int
    source: str
    final: bool
    event: Event | None

    @property
    def state(self) -> str:
        return "withdrawn" if self.event is None else "final" if self.final else "provisional"


@dataclass(frozen=True, slots=True)
class Scheduled:
    id: str
    start_ns: int
    end_ns: int
    stations: list[str]
    onsets: int
    events: int | None  # None until a locator has answered
    reason: str


class Catalog:
    def __init__(self, path: Path, read_only: bool = False) -> None:
        self._db = open_database(path, _MIGRATIONS, read_only)

    def close(self) -> None:
        self._db.close()

    def forget_detections(self, spans: Sequence[Span]) -> None:
        """Make way for a new run over these times."""
        with self._db:
            self._db.executemany("DELETE FROM triggers WHERE start_ns BETWEEN ? AND ?", spans)
            self._db.executemany("DELETE FROM schedule WHERE end_ns >= ? AND start_ns <= ?", spans)

    def forget_events(self, spans: Sequence[Span]) -> None:
        with self._db:
            forgotten = "SELECT id FROM events WHERE first_pick_ns BETWEEN ? AND ?"
            self._db.executemany(f"UPDATE announced SET digest = x'00' WHERE id IN ({forgotten})", spans)
            self._db.executemany("DELETE FROM events WHERE first_pick_ns BETWEEN ? AND ?", spans)
            self._db.executemany("DELETE FROM others WHERE time_ns BETWEEN ? AND ?", spans)
            self._db.executemany("DELETE FROM sources WHERE end_ns >= ? AND start_ns <= ?", spans)

    def add_findings(self, triggers: Iterable[Trigger], detections: Iterable[Detection]) -> None:
        with self._db:
            rows = ((*trigger.channel, *_TRIGGER_ROW(trigger)) for trigger in triggers)
            self._db.executemany("INSERT INTO triggers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            for found in detections:
                row = found.id, found.start_ns, found.end_ns, "\n".join(found.triggered), len(found.onsets)
                self._db.execute("REPLACE INTO schedule VALUES (?, ?, ?, ?, ?)", row)

    def replace_findings(self, findings: Findings, triggers_end_in: Window, ids_in: Window) -> tuple[int, int]:
        """Store them in place of an earlier look at that time. Gives how many triggers and detections it had."""
        with self._db:
            triggers = self._db.execute("DELETE FROM triggers WHERE end_ns >= ? AND end_ns < ?", triggers_end_in)
            windows = self._db.execute("DELETE FROM schedule WHERE id >= ? AND id < ?", tuple(map(time_label, ids_in)))
            self.add_findings(findings.triggers, findings.detections)
        return triggers.rowcount, windows.rowcount

    def forget_triggers(self, before_ns: int) -> None:
        with self._db:
            self._db.execute("DELETE FROM triggers WHERE end_ns < ?", (before_ns,))

    def put(self, sources: Iterable[Source]) -> None:
        """Replace each source's events, all in one commit."""
        with self._db:
            for source in sources:
                self._replace(source, final=True)

    def revise(self, source: Source, final: bool) -> list[Standing]:
        """Replace a source's events. Gives those that this changes or withdraws, each with its next revision."""
        before = [name for (name,) in self._db.execute("SELECT id FROM events WHERE source = ?", (source.id,))]
        changed = []
        with self._db:
            self._replace(source, final)
            for name in sorted({*before, *(event.id for event in source.events)}):
                digest = hashlib.sha256(repr((self._best(name) or ())[1:]).encode()).digest()
                row = self._db.execute("SELECT revision, digest FROM announced WHERE id = ?", (name,)).fetchone()
                if not row or row[1] != digest:
                    row = name, row[0] + 1 if row else 1, source.id, digest
                    self._db.execute("REPLACE INTO announced VALUES (?, ?, ?, ?)", row)
                    changed.append(self._standing(*row[:3]))
        return changed

    def announced_by(self, source_id: str) -> list[Standing]:
        """The events whose last change was this source's doing."""
        rows = self._db.execute("SELECT id, revision, source FROM announced WHERE source = ?", (source_id,))
        return [self._standing(*row) for row in rows.fetchall()]

    def _replace(self, source: Source, final: bool) -> None:
        row = source.id, source.revision, source.start_ns, source.end_ns, source.reason
        self._db.execute("REPLACE INTO sources VALUES (?, ?, ?, ?, ?)", row)
        self._db.execute("DELETE FROM events WHERE source = ?", (source.id,))
        rows = ((*_event_row(source.id, event), final) for event in source.events)
        self._db.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        self._db.execute("DELETE FROM others WHERE source = ?", (source.id,))
        others = (_other_row(source.id, other) for other in source.others)
        self._db.executemany("INSERT INTO others VALUES (?, ?, ?, ?, ?)", others)

    def _best(self, event_id: str) -> tuple[str, int, str] | None:
        query = f"SELECT source, final, body FROM events WHERE id = ? {_BEST_FIRST}"
        best: tuple[str, int, str] | None = self._db.execute(query, (event_id,)).fetchone()
        return best

    def _standing(self, event_id: str, revision: int, changed_by: str) -> Standing:
        source, final, body = self._best(event_id) or (changed_by, True, "")
        return Standing(event_id, revision, source, bool(final), _EVENT.validate_json(body) if body else None)

    def revision(self, source_id: str) -> int:
        """The last revision of a source that was stored, or 0."""
        row = self._db.execute("SELECT revision FROM sources WHERE id = ?", (source_id,)).fetchone()
        return int(row[0]) if row else 0

    def events_between(self, start_ns: int, end_ns: int) -> list[tuple[Event, bool]]:
        """Every version of the events first seen in this time, and whether it is final."""
        rows = self._db.execute(
            "SELECT body, final FROM events WHERE first_pick_ns BETWEEN ? AND ?", (start_ns, end_ns)
        )
        return [(_EVENT.validate_json(body), bool(final)) for body, final in rows]

    def first_picks_ns(self) -> dict[str, int]:
        """When each event, by its id, was first seen."""
        return dict(self._db.execute("SELECT id, first_pick_ns FROM events"))

    def has(self, event_id: str) -> bool:
        return self._best(event_id) is not None

    def is_final(self, event_id: str) -> bool:
        return bool((best := self._best(event_id)) and best[1])

    def event(self, event_id: str) -> Event | None:
        return self._standing(event_id, 0, "").event

    def events(self) -> Iterator[Event]:
        """In order of time. While one detection takes over from another both may hold an event, which is given once."""
        best = f"SELECT rowid FROM events WHERE id = e.id {_BEST_FIRST}"
        query = f"SELECT body FROM events AS e WHERE rowid = ({best}) ORDER BY time_ns, id"
        return (_EVENT.validate_json(body) for (body,) in self._db.execute(query))

    def distant(self) -> Iterator[Distant]:
        return map(_DISTANT.validate_json, self._others("distant"))

    def shots(self) -> Iterator[Shot]:
        return map(_SHOT.validate_json, self._others("shot"))

    def _others(self, kind: str) -> Iterator[str]:
        query = "SELECT body, max(rowid) FROM others WHERE kind = ? GROUP BY id ORDER BY time_ns"
        return (body for body, _ in self._db.execute(query, (kind,)))

    def failures(self) -> list[tuple[str, int, str]]:
        """The id, start and reason of every source that gave no event."""
        return self._db.execute(
            "SELECT id, start_ns, reason FROM sources WHERE reason != '' ORDER BY start_ns"
        ).fetchall()

    def triggers(self) -> Iterator[Trigger]:
        for row in self._db.execute("SELECT * FROM triggers ORDER BY start_ns, network, station, location, channel"):
            start_ns, end_ns, peak, integral, lta_start, lta_end, cut_short = row[4:]
            yield Trigger(Channel(*row[:4]), start_ns, end_ns, peak, integral, lta_start, lta_end, bool(cut_short))

    def lone_triggers(self, spans: Sequence[Span]) -> int:
        """How many triggers in these times lie in no detection."""
        query = """
            SELECT count(*) FROM triggers AS t WHERE t.start_ns BETWEEN ? AND ? AND t.start_ns > coalesce(
                (SELECT end_ns FROM schedule WHERE start_ns <= t.end_ns ORDER BY start_ns DESC LIMIT 1), t.start_ns - 1)
        """
        return sum(self._db.execute(query, span).fetchone()[0] for span in spans)

    def schedule(self) -> Iterator[Scheduled]:
        query = """
            SELECT w.*, s.reason, (SELECT count(*) FROM events WHERE source = w.id)
            FROM schedule AS w LEFT JOIN sources AS s USING (id) ORDER BY w.start_ns
        """
        for name, start_ns, end_ns, stations, onsets, reason, events in self._db.execute(query):
            yield Scheduled(
                name, start_ns, end_ns, stations.splitlines(), onsets, None if reason is None else events, reason or ""
            )


def _other_row(source_id: str, other: Distant | Shot) -> tuple[object, ...]:
    kind, body = ("shot", _SHOT.dump_json(other)) if isinstance(other, Shot) else ("distant", _DISTANT.dump_json(other))
    return source_id, kind, other.id, other.time_ns, body.decode()


def _event_row(source_id: str, event: Event) -> tuple[object, ...]:
    times = min(arrival.pick.time_ns for arrival in event.arrivals), event.time_ns
    place = event.latitude, event.longitude, event.depth_km
    return source_id, event.id, *times, *place, event.magnitude, event.quality, _EVENT.dump_json(event).decode()
