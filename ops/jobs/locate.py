"""Pick files to a catalogue, or to what they say of the stations."""

import logging
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from statistics import median

from daq.errors import InputError, listing
from daq.stations import StationTable, read_stations, write_stations
from daq.tables import write_table
from locate.bathymetry import read_bathymetry
from locate.corrections import learn_delays, station_residuals
from locate.event import Event, NotLocatedError
from locate.grouping import associate_picks
from locate.locator import Locator
from locate.magnitude import with_magnitude
from locate.model import VelocityModel
from locate.model_files import read_model
from ops.array import keep_array
from ops.catalog import Source
from ops.config import Config, locator_sections, save_settings
from ops.console import progress
from ops.folder import ResultFolder
from ops.formats.pick_files import PickSet, read_picks
from ops.metrics import Metrics

log = logging.getLogger(__name__)
_EVENTS_PER_UPDATE = 500
_RESIDUAL_COLUMNS = ("network", "station", "picks", "p_median_s", "s_median_s", "drift_s_per_day", "suspect_clock")


def locator_for(config: Config, stations: StationTable, model: VelocityModel) -> Locator:
    bathymetry = read_bathymetry(config.bathymetry) if config.bathymetry else None
    if (calibrated := config.magnitude.stations.keys()) and calibrated.isdisjoint(s.site for s in stations):
        log.warning("magnitude.stations is not used: %s.", stations.lacks(calibrated))
    return Locator(stations, model, config.inversion_settings(), bathymetry)


def locate(paths: Sequence[Path], config: Config, metrics: Metrics, skip_unknown: bool) -> None:
    """An event that cannot be located is listed with its reason, and the rest go on."""
    folder = ResultFolder(config.required("out"))
    folder.guard(*paths)
    found, locator = _prepared(paths, config, metrics, skip_unknown)
    times_ns = [pick.time_ns for picks in (*found.events.values(), found.loose) for pick in picks]
    start_ns, end_ns = min(times_ns), max(times_ns)
    with folder.claimed(), folder.catalog() as catalog:
        known = catalog.first_picks_ns()
        if taken := [name for name in found.events if not start_ns <= known.get(name, start_ns) <= end_ns]:
            cause = f"it already holds an event {listing(taken, 3)} from another time"
            raise InputError(cause, "Choose another --out, or give these events other ids.", folder.root)
        sources: list[Source] = []
        with progress("locating") as advance:
            events = iter(found.events.items())
            while batch := dict(islice(events, _EVENTS_PER_UPDATE)):
                for name, outcome in locator.locate_all(batch).items():
                    times_ns = [pick.time_ns for pick in batch[name]] or [start_ns]
                    sources.append(_source(name, times_ns, outcome, locator.stations, config, metrics))
                advance(len(sources) / len(found.events))
        keep_array(catalog, config, found.stations, [each.site for each in locator.stations], locator.model, paths)
        catalog.forget_events([(start_ns, end_ns)])
        catalog.put(sources)
        folder.write_events(catalog)
        save_settings(
            folder.settings,
            locator_sections(locator.settings, config.association_settings(), config.magnitude_settings()),
        )


def corrections(paths: Sequence[Path], config: Config, metrics: Metrics, skip_unknown: bool) -> Path:
    """Writes the stations with learned delays, and the residuals that those come from. Gives the table's path."""
    from matplotlib import rc_context

    from ops.report.residuals import residuals_figure
    from ops.report.style import PAPER, save

    out = config.required("out")
    table = out / "corrected_stations.csv"
    if config.stations and table.exists() and table.samefile(config.stations):
        raise InputError("the results would overwrite this file", "Choose another --out.", table)
    found, locator = _prepared(paths, config, metrics, skip_unknown)
    before = [event for event in locator.locate_all(found.events).values() if isinstance(event, Event)]
    if not before:
        raise InputError("none of the events can be located", "Run `seisdeck locate` for the reasons.", paths[0])
    metrics.count_outcome(before, "")
    residuals = station_residuals(before)
    if all(each.median_s("P") is None for each in residuals):
        raise InputError("no station has the five P residuals that a delay needs", "Give more events.", paths[0])
    learned = learn_delays(found.events, locator)
    after = locator_for(config, learned, locator.model).locate_all(found.events).values()
    write_stations(table, (learned.find(station.site) or station for station in found.stations))
    rows = (
        (
            *each.site.split(".", 1),
            len(each.times_ns),
            *(_rounded(value) for value in (each.median_s("P"), each.median_s("S"), each.drift_s_per_day)),
            int(each.suspect_clock),
        )
        for each in residuals
    )
    write_table(out / "residuals.csv", _RESIDUAL_COLUMNS, rows)
    with rc_context(PAPER):
        save(residuals_figure(residuals), out / "residuals.png", dpi=140)
    typical_s = (median(e.rms_s for e in events if isinstance(e, Event)) for events in (before, after))
    log.info("the median rms residual goes from %.3f s to %.3f s with these delays", *typical_s)
    if suspects := sorted((each for each in residuals if each.suspect_clock), key=lambda each: -each.wander_s):
        names = listing(f"{each.site} ({each.wander_s:.2f} s)" for each in suspects)
        log.warning("the residuals change with time at %s. Check the worst clock first.", names)
    return table


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.4g}")


def _prepared(paths: Sequence[Path], config: Config, metrics: Metrics, skip_unknown: bool) -> tuple[PickSet, Locator]:
    """The picks, with those of no event sorted into events, and a locator for them."""
    stations = read_stations(config.stations) if config.stations else None
    model = read_model(config.required("model"))
    found = read_picks(paths, stations, skip_unknown)
    for reason, count in found.skipped.items():
        metrics.drop("picks", f"more are {reason}", count)
    # The search suits the stations that have picks, however many more the table lists.
    sites = {pick.site for picks in (*found.events.values(), found.loose) for pick in picks}
    locator = locator_for(config, StationTable(s for s in found.stations if s.site in sites), model)
    if found.loose:
        log.info("%d picks belong to no event, and are associated first", len(found.loose))
        groups = associate_picks(found.loose, locator, config.association_settings())
        metrics.drop("picks", "more fit no earthquake", len(found.loose) - sum(map(len, groups.values())))
        found.events |= {name + "b" * (name in found.events): picks for name, picks in groups.items()}
    return found, locator


def _source(
    name: str,
    times_ns: list[int],
    outcome: Event | NotLocatedError,
    stations: StationTable,
    config: Config,
    metrics: Metrics,
) -> Source:
    if isinstance(outcome, NotLocatedError):
        log.warning("event %s is not located: %s.", name, outcome)
        metrics.drop("events", "more could not be located, see unlocated.csv")
        return Source(name, 1, min(times_ns), max(times_ns), [], str(outcome))
    metrics.count_outcome([outcome], "")
    event = with_magnitude(outcome, stations, config.magnitude_settings())
    return Source(name, 1, min(times_ns), max(times_ns), [event], "")
