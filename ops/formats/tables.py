"""The catalogue, the sources that are not in it, the trigger list and the schedule as CSV."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path

from daq.disk import replacing
from daq.tables import write_table
from daq.times import SECOND_NS, format_time
from detect.trigger import Trigger
from locate.event import Event
from locate.others import Distant, Shot
from ops.findings_store import Scheduled
from ops.reviews import Review
from ops.tape_report import OnTape

_CATALOG: dict[str, Callable[[Event], object]] = {
    "event_id": lambda event: event.id,
    "time": lambda event: format_time(event.time_ns),
    "latitude": lambda event: f"{event.latitude:.6f}",
    "longitude": lambda event: f"{event.longitude:.6f}",
    "depth_km": lambda event: f"{event.depth_km:.4f}",
    "magnitude": lambda event: event.magnitude,
    "magnitude_type": lambda event: event.magnitude_type,
    "time_error_s": lambda event: f"{event.time_error_s:.4f}",
    "major_error_km": lambda event: f"{event.ellipse[0]:.4f}",
    "minor_error_km": lambda event: f"{event.ellipse[1]:.4f}",
    "major_azimuth_deg": lambda event: f"{event.ellipse[2]:.1f}",
    "depth_error_km": lambda event: f"{event.depth_error_km:.4f}",
    "rms_s": lambda event: f"{event.rms_s:.4f}",
    "pick_count": lambda event: len(event.used_arrivals),
    "station_count": lambda event: event.station_count,
    "gap_deg": lambda event: f"{event.gap_deg:.1f}",
    "nearest_km": lambda event: f"{event.nearest_km:.3f}",
    "quality": lambda event: event.quality,
    "flags": lambda event: " ".join(event.flags),
    "rank": lambda event: event.rank,
    "depth_resolution": lambda event: event.resolution[2] if event.resolution else None,
    "score": lambda event: event.score,
}
_WORDS = "event_id", "time", "magnitude_type", "quality", "flags"
_ELLIPSOID = tuple(f"axis{k}_{part}" for k in (1, 2, 3) for part in ("km", "azimuth_deg", "plunge_deg"))
_TRIGGERS = (
    "number",
    "network",
    "station",
    "location",
    "channel",
    "start",
    "duration_s",
    "peak",
    "integral",
    "lta_start",
    "lta_end",
    "cut_short",
    "tape",
    "tape_position_s",
    "tape_rate_hz",
    "generator",
)
WAVE_COLUMNS = (
    "back_azimuth_deg",
    "back_azimuth_error_deg",
    "apparent_velocity_km_s",
    "slowness_s_km",
    "slowness_error_s_km",
    "rms_s",
)
_DISTANT = "id", "first_arrival", "phase", *WAVE_COLUMNS, "station_count"
_SCHEDULE = ("detection_id", "start", "length_s", "station_count", "stations", "onsets", "events", "reason")


def write_catalog(path: Path, events: Iterable[Event]) -> None:
    def row(event: Event) -> list[object]:
        axes = ((f"{km:.4f}", f"{azimuth:.1f}", f"{plunge:.1f}") for km, azimuth, plunge in event.ellipsoid)
        return [*(cell(event) for cell in _CATALOG.values()), *(part for axis in axes for part in axis)]

    write_table(path, [*_CATALOG, *_ELLIPSOID], map(row, events))


def write_geojson(path: Path, events: Iterable[Event]) -> None:
    """Points with the table's columns. The third coordinate is height in metres, as GeoJSON has it."""

    def feature(event: Event) -> str:
        cells = {name: cell(event) for name, cell in _CATALOG.items()}
        values = {n: float(c) if isinstance(c, str) and n not in _WORDS else c for n, c in cells.items()}
        place = {
            "type": "Point",
            "coordinates": [values["longitude"], values["latitude"], round(-1000 * event.depth_km, 1)],
        }
        return json.dumps(
            {"type": "Feature", "id": event.id, "geometry": place, "properties": values}, ensure_ascii=False
        )

    with replacing(path) as partial:
        features = ",\n".join(map(feature, events))
        partial.write_text(f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n', encoding="utf-8")


def write_distant(path: Path, fronts: Iterable[Distant]) -> None:
    def row(front: Distant) -> tuple[object, ...]:
        wave = front.wave
        direction = f"{wave.back_azimuth_deg:.1f}", f"{wave.back_azimuth_error_deg:.1f}"
        speed = f"{wave.apparent_velocity_km_s:.2f}", f"{wave.slowness_s_km:.4f}", f"{wave.slowness_error_s_km:.4f}"
        arrival = format_time(front.time_ns), front.phase
        return front.id, *arrival, *direction, *speed, f"{wave.rms_s:.3f}", front.station_count

    write_table(path, _DISTANT, map(row, fronts))


def write_shots(path: Path, shots: Iterable[Shot]) -> None:
    rows = ((s.id, format_time(s.time_ns), f"{s.latitude:.5f}", f"{s.longitude:.5f}", s.station_count) for s in shots)
    write_table(path, ("id", "time", "latitude", "longitude", "station_count"), rows)


def write_reviews(path: Path, reviews: Iterable[tuple[Review, bool]]) -> None:
    rows = ((r.id, r.status, r.revision, format_time(r.made_ns), r.comment, int(found)) for r, found in reviews)
    write_table(path, ("event_id", "status", "revision", "made", "comment", "found_automatically"), rows)


def write_triggers(path: Path, triggers: Iterable[Trigger], on_tape: Callable[[Trigger], OnTape | None]) -> None:
    def row(number: int, trigger: Trigger) -> tuple[object, ...]:
        times = format_time(trigger.start_ns), f"{(trigger.end_ns - trigger.start_ns) / SECOND_NS:.3f}"
        sizes = (f"{value:.5g}" for value in (trigger.peak, trigger.integral, trigger.lta_start, trigger.lta_end))
        return number, *trigger.channel, *times, *sizes, int(trigger.cut_short), *(on_tape(trigger) or (None,) * 4)

    write_table(path, _TRIGGERS, (row(number, trigger) for number, trigger in enumerate(triggers, 1)))


def write_schedule(path: Path, windows: Iterable[Scheduled]) -> None:
    def row(window: Scheduled) -> tuple[object, ...]:
        times = format_time(window.start_ns), f"{(window.end_ns - window.start_ns) / SECOND_NS:.3f}"
        return (
            window.id,
            *times,
            len(window.stations),
            " ".join(window.stations),
            window.onsets,
            window.events,
            window.reason,
        )

    write_table(path, _SCHEDULE, map(row, windows))
