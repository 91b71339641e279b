"""A pick table to a catalogue."""

import logging
from pathlib import Path

from daq.errors import InputError, listing
from daq.stations import StationTable, read_stations
from locate.event import NotLocatedError, Pick
from locate.locator import Locator
from locate.magnitude import with_duration_magnitude
from locate.model import read_model
from ops.catalog import Source
from ops.config import Config, save_settings
from ops.console import progress
from ops.folder import ResultFolder
from ops.formats.picks import read_picks
from ops.metrics import Metrics

log = logging.getLogger(__name__)


def locate(path: Path, config: Config, metrics: Metrics, skip_unknown: bool) -> None:
    """An event that cannot be located is listed with its reason, and the rest go on."""
    stations, model = read_stations(config.required("stations")), read_model(config.required("model"))
    events, skipped = read_picks(path, stations, skip_unknown)
    metrics.drop("picks", "more are of unknown stations", skipped)
    metrics.drop("events", "more have no pick at a known station", sum(not picks for picks in events.values()))
    events = {name: picks for name, picks in events.items() if picks}
    if not events:
        raise InputError("none of its picks is of a known station", "Make the codes agree.", path)
    # The search suits the stations that have picks, however many more the table lists.
    sites = {pick.site for picks in events.values() for pick in picks}
    locator = Locator(StationTable(s for s in stations if s.site in sites), model, config.inversion_settings())
    times_ns = [pick.time_ns for picks in events.values() for pick in picks]
    start_ns, end_ns = min(times_ns), max(times_ns)
    folder = ResultFolder(config.required("out"))
    folder.guard(path)
    with folder.claimed(), folder.catalog() as catalog:
        known = catalog.first_picks_ns()
        if taken := [name for name in events if not start_ns <= known.get(name, start_ns) <= end_ns]:
            cause = f"it already holds an event {listing(taken, 3)} from another time"
            raise InputError(cause, "Choose another --out, or give these events other ids.", folder.root)
        sources = []
        with progress("locating") as advance:
            for name, picks in events.items():
                sources.append(_located(name, picks, locator, config, metrics))
                advance(len(sources) / len(events))
        catalog.forget_events([(start_ns, end_ns)])
        catalog.put(sources)
        folder.write_events(catalog)
        save_settings(folder.settings, {"location": locator.settings, "magnitude": config.magnitude_settings()})


def _located(name: str, picks: list[Pick], locator: Locator, config: Config, metrics: Metrics) -> Source:
    times_ns = [pick.time_ns for pick in picks]
    try:
        events, reason = [with_duration_magnitude(locator.locate(picks, name), config.magnitude_settings())], ""
    except NotLocatedError as error:
        events, reason = [], str(error)
        log.warning("event %s is not located: %s.", name, error)
        metrics.drop("events", "more could not be located, see unlocated.csv")
    metrics.count_outcome(events, "")
    return Source(name, 1, min(times_ns), max(times_ns), events, reason)
