"""Pick tables."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from daq.tables import Row, read_table, write_table
from daq.times import format_time
from locate.event import Arrival, Pick
from ops.formats.readings import FIRST_ARRIVAL, POLARITIES, Reading, Readings

_WRITTEN = (
    "event_id",
    "network",
    "station",
    "phase",
    "time",
    "uncertainty_s",
    "channel",
    "polarity",
    "residual_s",
    "weight",
    "location",
    "distance_km",
    "azimuth_deg",
    "takeoff_deg",
    "duration_s",
    "doubtful_time",
    "set_aside",
    "duration_cut_short",
    "wood_anderson_nm",
    "manual",
)
_YES = "1", "true"
_QUALITIES_S = {"A": 0.02, "B": 0.1, "C": 0.5}


def read_pick_table(path: Path) -> Readings:
    events: dict[str | None, list[Reading]] = defaultdict(list)
    for row in read_table(path, ("station", "phase", "time")):
        events[row.text("event_id", "") or None].append(_reading(row))
    return Readings(list(events.items()), strict=True)


def _reading(row: Row) -> Reading:
    phase, quality = row.text("phase").capitalize(), row.text("quality", "").upper()
    if not FIRST_ARRIVAL.fullmatch(phase):
        raise row.error(
            f"phase {row.text('phase')!r} is not a first arrival",
            "Keep P and S (or Pg, Pn, Sg, Sn), and delete the rest.",
        )
    codes = [row.text("network", ""), row.text("station")]
    if not codes[0] and "." in codes[1]:  # NET.STA.LOC.CHA
        codes = codes[1].split(".")
    network, station, location, channel = (*codes, "", "")[:4]
    return Reading(
        f"{network}.{station}",
        phase,
        row.time_ns("time"),
        row.number("uncertainty_s", 1e-6, 1000) if row.has("uncertainty_s") else _QUALITIES_S.get(quality),
        row.text("location", location),
        row.text("channel", channel),
        POLARITIES.get(row.text("polarity", "").upper().removesuffix(".0"), 0),
        row.number("duration_s", 0, 1e5, default=0.0) or None,
        row.text("doubtful_time", "").lower() in _YES,
        row.text("duration_cut_short", "").lower() in _YES,
        row.number("wood_anderson_nm", 0, 1e12, default=0.0) or None,
        line=row.line,
    )


def write_picks(path: Path, picks: Iterable[tuple[str, Pick | Arrival]]) -> None:
    """Each comes with its event's id. A bare pick, which no location explains, has no residual."""
    write_table(path, _WRITTEN, (_row(event_id, pick) for event_id, pick in picks))


def _row(event_id: str, item: Pick | Arrival) -> tuple[object, ...]:
    pick = item.pick if isinstance(item, Arrival) else item
    fit: list[float | None] = [None] * 5
    if isinstance(item, Arrival):
        fit = [
            round(item.residual_s, 4),
            round(item.weight, 3),
            round(item.distance_km, 3),
            round(item.azimuth_deg, 1),
            round(item.takeoff_deg, 1),
        ]
    network, _, station = pick.site.partition(".")
    reading = pick.phase, format_time(pick.time_ns), pick.uncertainty_s, pick.channel, pick.polarity or None
    return (
        event_id,
        network,
        station,
        *reading,
        *fit[:2],
        pick.location,
        *fit[2:],
        pick.duration_s,
        int(pick.doubtful_time),
        item.remark if isinstance(item, Arrival) else "",
        int(pick.duration_cut_short) if pick.duration_s else None,
        pick.wood_anderson_nm,
        int(pick.manual),
    )
