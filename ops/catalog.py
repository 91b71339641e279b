"""`catalog.sqlite`: the record from which a result folder's other files are written."""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from daq.blocks import Channel
from daq.times import SECOND_NS, Window, nanoseconds, time_label
from detect.detection import Detection
from detect.detector import Findings
from detect.trigger import Trigger
from locate.event import Event
from locate.others import Distant, Shot
from ops.catalog_schema import MIGRATIONS
from ops.database import open_database
from ops.identity import with_reviewed_ids
from ops.listing import GONE, Listed, Listing
from ops.reviews import Review

Span = tuple[int, int]
_EVENT, _DISTANT, _SHOT = TypeAdapter(Event), TypeAdapter(Distant), TypeAdapter(Shot)
_REVIEW = TypeAdapter(Review)
_TRIGGER_ROW = attrgetter(*(field.name for field in fields(Trigger)[1:]))
_BEST_FIRST = "ORDER BY final DESC, rowid DESC LIMIT 1"
_REVIEWED = 2  # in the column `final`, so that an analyst's version comes before any other
_NEAR_REVIEW_S = 300.0  # at a time scale of one: no farther apart are the first picks of two versions of an event
_MOST_TRIGGERS, _LONGEST_TRIGGER_NS = 20_000, 3600 * SECOND_NS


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
        self._db = open_database(path, MIGRATIONS, read_only)
        self.listing = Listing(self._db)
        if not self.listing.changed_us and (names := list(self.first_picks_ns())):  # it is older than the listing
            with self._db:
                self._relist(names)

    def close(self) -> None:
        self._db.close()

    def forget_detections(self, spans: Sequence[Span]) -> None:
        """Make way for a new run over these times."""
        with self._db:
            self._db.executemany("DELETE FROM triggers WHERE start_ns BETWEEN ? AND ?", spans)
            self._db.executemany("DELETE FROM schedule WHERE end_ns >= ? AND start_ns <= ?", spans)

    def forget_events(self, spans: Sequence[Span]) -> None:
        """An analyst's versions stay."""
        within = f"FROM events WHERE first_pick_ns BETWEEN ? AND ? AND final < {_REVIEWED}"
        names = {name for span in spans for (name,) in self._db.execute(f"SELECT id {within}", span)}
        with self._db:
            self._db.executemany("UPDATE announced SET digest = x'00' WHERE id = ?", zip(names))
            self._db.executemany(f"DELETE {within}", spans)
            self._relist(names)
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
        with self._db:
            return self._announce(self._replace(source, final), source.id)

    def add_review(self, first: Review, review: Review) -> list[Standing] | None:
        """`first` is the event's revision 0. Gives what `revise` does, or None if this revision exists already."""
        source, event = f"review/{review.id}", None if review.verdict == "rejected" else review.event
        rows = [(each.id, each.revision, each.made_ns, _REVIEW.dump_json(each).decode()) for each in (first, review)]
        try:
            with self._db:
                self._db.execute("INSERT OR IGNORE INTO reviews VALUES (?, ?, ?, ?)", rows[0])
                self._db.execute("INSERT INTO reviews VALUES (?, ?, ?, ?)", rows[1])
                self._db.execute("DELETE FROM events WHERE source = ? AND final = ?", (source, _REVIEWED))
                if not review.is_automatic:
                    first_ns = next(each.picks[0].time_ns for each in self.reviews(review.id)[::-1] if each.picks)
                    blank = source, review.id, first_ns, first_ns, 0, 0, 0, None, "", ""
                    row = *(_event_row(source, event) if event else blank), _REVIEWED
                    self._db.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
                self._relist([review.id])
                return self._announce([review.id], source)
        except sqlite3.IntegrityError:
            return None

    def reviews(self, event_id: str) -> list[Review]:
        rows = self._db.execute("SELECT body FROM reviews WHERE id = ? ORDER BY revision", (event_id,))
        return [_REVIEW.validate_json(body) for (body,) in rows]

    def last_reviews(self) -> list[Review]:
        """Of each event that an analyst has not left to the locator, in order of time."""
        query = f"SELECT id FROM events WHERE final = {_REVIEWED} ORDER BY first_pick_ns"
        return [self.reviews(name)[-1] for (name,) in self._db.execute(query).fetchall()]

    @property
    def last_reviewed_ns(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(made_ns), 0) FROM reviews").fetchone()[0])

    def fact(self, name: str) -> bytes:
        row = self._db.execute("SELECT body FROM facts WHERE name = ?", (name,)).fetchone()
        return bytes(row[0]) if row else b""

    def keep_fact(self, name: str, body: bytes) -> None:
        with self._db:
            self._db.execute("REPLACE INTO facts VALUES (?, ?)", (name, body))

    @property
    def time_scale(self) -> float:
        return float(self.fact("time_scale") or 1)

    def keep_time_scale(self, time_scale: float) -> None:
        self.keep_fact("time_scale", repr(time_scale).encode())

    def _announce(self, names: Iterable[str], source_id: str) -> list[Standing]:
        changed = []
        for name in sorted(names):
            digest = hashlib.sha256(repr((self._best(name) or ())[1:]).encode()).digest()
            row = self._db.execute("SELECT revision, digest FROM announced WHERE id = ?", (name,)).fetchone()
            if not row or row[1] != digest:
                row = name, row[0] + 1 if row else 1, source_id, digest
                self._db.execute("REPLACE INTO announced VALUES (?, ?, ?, ?)", row)
                changed.append(self._standing(*row[:3]))
        return changed

    def announced_by(self, source_id: str) -> list[Standing]:
        """The events whose last change was this source's doing."""
        rows = self._db.execute("SELECT id, revision, source FROM announced WHERE source = ?", (source_id,))
        return [self._standing(*row) for row in rows.fetchall()]

    def _replace(self, source: Source, final: bool) -> set[str]:
        """Gives the ids that the source had or has."""
        source = replace(source, events=self._beside_reviews(source))
        names = {name for (name,) in self._db.execute("SELECT id FROM events WHERE source = ?", (source.id,))}
        names |= {event.id for event in source.events}
        row = source.id, source.revision, source.start_ns, source.end_ns, source.reason
        self._db.execute("REPLACE INTO sources VALUES (?, ?, ?, ?, ?)", row)
        self._db.execute("DELETE FROM events WHERE source = ?", (source.id,))
        rows = ((*_event_row(source.id, event), final) for event in source.events)
        self._db.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        self._db.execute("DELETE FROM others WHERE source = ?", (source.id,))
        others = (_other_row(source.id, other) for other in source.others)
        self._db.executemany("INSERT INTO others VALUES (?, ?, ?, ?, ?)", others)
        self._relist(names, source)
        return names

    def _beside_reviews(self, source: Source) -> Sequence[Event]:
        """Other settings may give a reviewed event another first pick, and so another id. It must keep its own."""
        query = f"SELECT id FROM events WHERE final = {_REVIEWED} AND first_pick_ns BETWEEN ? AND ?"
        margin_ns = nanoseconds(_NEAR_REVIEW_S * (time_scale := self.time_scale))
        names = self._db.execute(query, (source.start_ns - margin_ns, source.end_ns + margin_ns)).fetchall()
        versions = {name: [review.picks for review in self.reviews(name)] for (name,) in names if source.events}
        return with_reviewed_ids(source.events, versions, time_scale) if versions else source.events

    def _relist(self, names: Iterable[str], at_hand: Source | None = None) -> None:
        known = {(at_hand.id, event.id): event for event in at_hand.events} if at_hand else {}

        def listed(name: str) -> Listed:
            query = f"SELECT source, final, first_pick_ns FROM events WHERE id = ? {_BEST_FIRST}"
            source, final, first_ns = self._db.execute(query, (name,)).fetchone() or ("", None, 0)
            if final == _REVIEWED:
                event, status = (review := self.reviews(name)[-1]).event, review.status
            else:
                event, status = known.get((source, name)) or self.event(name), "automatic" if final else "provisional"
            return Listed.of(event, status) if event else Listed(name, 0, GONE if final is None else status, first_ns)

        self.listing.put(map(listed, names))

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
        """Every automatic version of the events first seen in this time, and whether it is final."""
        query = f"SELECT body, final FROM events WHERE first_pick_ns BETWEEN ? AND ? AND final < {_REVIEWED}"
        rows = self._db.execute(query, (start_ns, end_ns))
        return [(_EVENT.validate_json(body), bool(final)) for body, final in rows]

    def first_picks_ns(self) -> dict[str, int]:
        """When each event, by its id, was first seen."""
        return dict(self._db.execute("SELECT id, first_pick_ns FROM events"))

    def has(self, event_id: str) -> bool:
        return self._best(event_id) is not None

    def is_final(self, event_id: str) -> bool:
        """Whether the locator has said its last word on it."""
        return bool(self._db.execute("SELECT 1 FROM events WHERE id = ? AND final = 1", (event_id,)).fetchone())

    def event(self, event_id: str) -> Event | None:
        """As it stands in the catalogue, and so None if it is rejected."""
        return self._standing(event_id, 0, "").event

    def located(self, event_id: str) -> Event | None:
        """The same, even if it is rejected."""
        return self.event(event_id) or next((r.event for r in self.reviews(event_id)[-1:] if not r.is_automatic), None)

    def automatic(self, event_id: str) -> Event | None:
        """As the locator has it, whatever an analyst has done."""
        query = f"SELECT body FROM events WHERE id = ? AND final < {_REVIEWED} {_BEST_FIRST}"
        row = self._db.execute(query, (event_id,)).fetchone()
        return _EVENT.validate_json(row[0]) if row else None

    def events(self) -> Iterator[Event]:
        """In order of time. While one detection takes over from another both may hold an event, which is given once."""
        best = f"SELECT rowid FROM events WHERE id = e.id {_BEST_FIRST}"
        query = f"SELECT body FROM events AS e WHERE rowid = ({best}) ORDER BY time_ns, id"
        return (_EVENT.validate_json(body) for (body,) in self._db.execute(query) if body)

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
        query = "SELECT * FROM triggers ORDER BY start_ns, network, station, location, channel"
        return map(_trigger, self._db.execute(query))

    def triggers_between(self, start_ns: int, end_ns: int) -> list[Trigger]:
        """For showing: at most so many, and none that began over an hour before."""
        query = f"SELECT * FROM triggers WHERE start_ns BETWEEN ? AND ? AND +end_ns > ? LIMIT {_MOST_TRIGGERS}"
        return list(map(_trigger, self._db.execute(query, (start_ns - _LONGEST_TRIGGER_NS, end_ns, start_ns))))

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

    def unlocated(self) -> list[Scheduled]:
        """The detections in which the locator found nothing. Their `events` are those that an analyst has picked."""
        query = f"""
            SELECT w.*, coalesce(s.reason, ''),
                (SELECT count(*) FROM events WHERE final = {_REVIEWED} AND first_pick_ns BETWEEN w.start_ns AND w.end_ns
                    AND NOT EXISTS (SELECT 1 FROM events AS e WHERE e.id = events.id AND e.final < {_REVIEWED}))
            FROM schedule AS w LEFT JOIN sources AS s USING (id) WHERE s.reason IS NOT '' ORDER BY w.start_ns
        """
        return [
            Scheduled(name, start_ns, end_ns, stations.splitlines(), onsets, picked, reason)
            for name, start_ns, end_ns, stations, onsets, reason, picked in self._db.execute(query)
        ]


def _trigger(row: tuple[Any, ...]) -> Trigger:
    start_ns, end_ns, peak, integral, lta_start, lta_end, cut_short = row[4:]
    return Trigger(Channel(*row[:4]), start_ns, end_ns, peak, integral, lta_start, lta_end, bool(cut_short))


def _other_row(source_id: str, other: Distant | Shot) -> tuple[object, ...]:
    kind, body = ("shot", _SHOT.dump_json(other)) if isinstance(other, Shot) else ("distant", _DISTANT.dump_json(other))
    return source_id, kind, other.id, other.time_ns, body.decode()


def _event_row(source_id: str, event: Event) -> tuple[object, ...]:
    times = min(arrival.pick.time_ns for arrival in event.arrivals), event.time_ns
    place = event.latitude, event.longitude, event.depth_km
    return source_id, event.id, *times, *place, event.magnitude, event.quality, _EVENT.dump_json(event).decode()
