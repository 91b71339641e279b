"""Pick tables."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from daq.stations import StationTable
from daq.tables import Row, read_table, write_table
from daq.times import format_time
from locate.event import Arrival, Phase, Pick

log = logging.getLogger(__name__)
_NEEDED = ("event_id", "network", "station", "phase", "time")
_WRITTEN = (
    *_NEEDED,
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
)
_FIRST_ARRIVAL = re.compile(r"[PS][GNB1*]?", re.IGNORECASE)
_UNSTATED_UNCERTAINTY_S = {"P": 0.1, "S": 0.2}
_POLARITIES = {"1": 1, "+1": 1, "+": 1, "U": 1, "C": 1, "-1": -1, "-": -1, "D": -1}


def read_picks(path: Path, stations: StationTable, skip_unknown: bool = False) -> tuple[dict[str, list[Pick]], int]:
    """Picks by their event's id, and how many were skipped because their station is unknown."""
    events: dict[str, list[Pick]] = defaultdict(list)
    unknown, unstated = [], 0
    for row in read_table(path, _NEEDED):
        site, picks = f"{row.text('network', '')}.{row.text('station')}", events[row.text("event_id")]
        if station := stations.find(site):
            picks.append(_pick(row, station.site))
            unstated += not row.has("uncertainty_s")
        elif skip_unknown:
            unknown.append(site)
        else:
            raise row.error(stations.lacks([site]), "Add it, correct its code, or pass --skip-unknown-stations.")
    if unknown:
        log.warning("%s. Its picks are skipped.", stations.lacks(sorted(set(unknown))))
    if unstated:
        log.warning("%s: %d picks have no uncertainty_s; 0.1 s is taken for P and 0.2 s for S.", path, unstated)
    return dict(events), len(unknown)


def _pick(row: Row, site: str) -> Pick:
    name = row.text("phase")
    if not _FIRST_ARRIVAL.fullmatch(name):
        raise row.error(
            f"phase {name!r} is not a first arrival", "Keep P and S (or Pg, Pn, Sg, Sn), and delete the rest."
        )
    phase: Phase = "P" if name[0] in "Pp" else "S"
    return Pick(
        site,
        phase,
        row.time_ns("time"),
        row.number("uncertainty_s", 1e-6, 1000, default=_UNSTATED_UNCERTAINTY_S[phase]),
        row.text("location", ""),
        row.text("channel", ""),
        _POLARITIES.get(row.text("polarity", "").upper().removesuffix(".0"), 0),
        row.number("duration_s", 0, 1e5, default=0.0) or None,
        row.text("doubtful_time", "").lower() in ("1", "true"),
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
    )
