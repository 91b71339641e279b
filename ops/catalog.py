"""`catalog.sqlite`: the record from which a result folder's other files are written."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from pydantic import TypeAdapter

from daq.blocks import Channel
from detect.detection import Detection
from detect.trigger import Trigger
from locate.event import Event
from locate.others import Distant, Shot
from ops.database import open_database

Span = tuple[int, int]
_EVENT, _DISTANT, _SHOT = TypeAdapter(Event), TypeAdapter(Distant), TypeAdapter(Shot)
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
            self._db.executemany("DELETE FROM events WHERE first_pick_ns BETWEEN ? AND ?", spans)
            self._db.executemany("DELETE FROM others WHERE time_ns BETWEEN ? AND ?", spans)
            self._db.executemany("DELETE FROM sources WHERE end_ns >= ? AND start_ns <= ?", spans)

    def add_findings(self, triggers: Iterable[Trigger], detections: Iterable[Detection]) -> None:
        with self._db:
            rows = ((*trigger.channel, *astuple(trigger)[1:]) for trigger in triggers)
            self._db.executemany("INSERT INTO triggers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            for found in detections:
                self._db.execute("DELETE FROM schedule WHERE id = ?", (found.id,))
                if not found.withdrawn:
                    row = found.id, found.start_ns, found.end_ns, "\n".join(found.triggered), len(found.onsets)
                    self._db.execute("INSERT INTO schedule VALUES (?, ?, ?, ?, ?)", row)

    def put(self, sources: Iterable[Source]) -> None:
        """Replace each source's events, all in one commit."""
        with self._db:
            for source in sources:
                row = source.id, source.revision, source.start_ns, source.end_ns, source.reason
                self._db.execute("REPLACE INTO sources VALUES (?, ?, ?, ?, ?)", row)
                self._db.execute("DELETE FROM events WHERE source = ?", (source.id,))
                rows = (_event_row(source.id, event) for event in source.events)
                self._db.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
                self._db.execute("DELETE FROM others WHERE source = ?", (source.id,))
                rows = (_other_row(source.id, other) for other in source.others)
                self._db.executemany("INSERT INTO others VALUES (?, ?, ?, ?, ?)", rows)

    def revision(self, source_id: str) -> int:
        """The last revision of a source that was stored, or 0."""
        row = self._db.execute("SELECT revision FROM sources WHERE id = ?", (source_id,)).fetchone()
        return int(row[0]) if row else 0

    def events_of(self, source_id: str) -> list[Event]:
        rows = self._db.execute("SELECT body FROM events WHERE source = ? ORDER BY time_ns", (source_id,))
        return [_EVENT.validate_json(body) for (body,) in rows]

    def first_picks_ns(self) -> dict[str, int]:
        """When each event, by its id, was first seen."""
        return dict(self._db.execute("SELECT id, first_pick_ns FROM events"))

    def has_event(self, event_id: str) -> bool:
        return self._db.execute("SELECT 1 FROM events WHERE id = ?", (event_id,)).fetchone() is not None

    def events(self) -> Iterator[Event]:
        """In order of time. While one detection absorbs another both may hold an event, which is given once."""
        query = (
            "SELECT body FROM events WHERE rowid IN (SELECT max(rowid) FROM events GROUP BY id) ORDER BY time_ns, id"
        )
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
