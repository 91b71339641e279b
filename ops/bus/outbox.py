"""`outbox.sqlite`: the newest revision of every detection, kept until the locator's receipt for it comes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from daq.times import Window, time_label
from detect.detection import Detection
from ops.bus.messages import DetectionMessage
from ops.database import open_database

_MIGRATIONS = (
    """
    -- `payload` is NULL once there is a receipt. The row stays, so that a later run numbers its revisions onwards.
    CREATE TABLE outbox (
        id TEXT PRIMARY KEY, revision INTEGER NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
        withdrawn INTEGER NOT NULL, payload BLOB
    );
    CREATE INDEX outbox_waiting ON outbox (start_ns) WHERE payload IS NOT NULL
    """,
)


class Outbox:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._db = open_database(path, _MIGRATIONS)

    def close(self) -> None:
        self._db.close()

    def __len__(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM outbox WHERE payload IS NOT NULL").fetchone()[0])

    def put(self, detections: Sequence[Detection], replacing: Window | None = None, array: Iterable[str] = ()) -> None:
        """Store each in place of its earlier revision, and with a higher number than that.

        All other detections and previews whose ids lie in the time `replacing` are withdrawn.
        """
        query = "SELECT id, start_ns, end_ns FROM outbox WHERE NOT withdrawn AND id >= ? AND id < ?"
        rows = self._db.execute(query, tuple(map(time_label, replacing))).fetchall() if replacing else []
        names, sites = {found.id for found in detections}, tuple(sorted(array))
        with self._db:
            for found in (*detections, *(_withdrawal(*row) for row in rows if row[0] not in names)):
                earlier = self._db.execute("SELECT revision FROM outbox WHERE id = ?", (found.id,)).fetchone()
                revision = max(found.revision, earlier[0] + 1 if earlier else 1)
                payload = DetectionMessage(detection=replace(found, revision=revision), array=sites).encode()
                row = found.id, revision, found.start_ns, found.end_ns, found.withdrawn, payload
                self._db.execute("REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?)", row)

    def withdraw(self, spans: Sequence[tuple[int, int]]) -> None:
        """Take back what an earlier run sent for these times, which are about to be processed again."""
        query = "SELECT id, start_ns, end_ns FROM outbox WHERE NOT withdrawn AND end_ns >= ? AND start_ns <= ?"
        rows = {row for span in spans for row in self._db.execute(query, span)}
        self.put([_withdrawal(*row) for row in rows])

    def waiting(self, most: int) -> list[tuple[str, int, bytes]]:
        """The id, revision and payload of the oldest detections that have no receipt.

        A withdrawal waits for those that take its place, so that their events can inherit its events' ids.
        """
        query = """
            SELECT id, revision, payload FROM outbox AS a WHERE payload IS NOT NULL AND NOT (withdrawn AND EXISTS (
                SELECT 1 FROM outbox AS b
                WHERE b.payload IS NOT NULL AND NOT b.withdrawn AND b.start_ns <= a.end_ns AND b.end_ns >= a.start_ns
            )) ORDER BY start_ns LIMIT ?
        """
        return self._db.execute(query, (most,)).fetchall()

    def acknowledge(self, detection_id: str, revision: int) -> None:
        with self._db:
            self._db.execute("UPDATE outbox SET payload = NULL WHERE id = ? AND revision = ?", (detection_id, revision))


def _withdrawal(name: str, start_ns: int, end_ns: int) -> Detection:
    return Detection(name, 1, True, start_ns, end_ns, start_ns, start_ns, 1.0, (), (), ())
