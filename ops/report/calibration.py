"""The report's calibrations: duration magnitude against a reference, and distance from one station."""

import json
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from daq.arrays import Floats
from daq.blocks import Channel
from daq.times import SECOND_NS, format_time
from locate.estimate import TooFewError, require
from locate.geometry import aperture_km
from locate.statistics.distances import DistanceFit, distances_km, fit_distances
from locate.statistics.durations import DurationFit, fit_duration_magnitudes, matched
from ops.config import StationDistance, read_config, save_settings, station_sections
from ops.report.page import Content, Table
from ops.report.style import BLUE, MANY_MARKS, MOST_PANELS, ORANGE, label_logarithmic, panels
from ops.report.subject import Subject

_SAME_WITHIN_S, _LEAST_WITHIN_KM = 3.0, 30.0  # between two catalogues' origins; the first at a time scale of one
_LONGEST_PAST = 2.0  # times the distances that a formula was fitted to


def duration_magnitudes(subject: Subject) -> Content:
    events, references = subject.some_events(), subject.wishes.references
    if references:
        within_km = max(_LEAST_WITHIN_KM, aperture_km(list(subject.stations)) / 2 if len(subject.stations) else 0)
        magnitudes = matched(events, references, _SAME_WITHIN_S * max(subject.catalog.time_scale, 0.3), within_km)
        source = f"{len(magnitudes):,} of the reference's {len(references):,} events are in this catalogue."
    else:
        magnitudes = {e.id: e.magnitude for e in events if e.magnitude is not None and e.magnitude_type == "ML"}
        source = f"The reference is this catalogue's own {len(magnitudes):,} local magnitudes."
        if not magnitudes:
            raise TooFewError("it needs a catalogue with magnitudes, as --reference")
    try:
        fits = fit_duration_magnitudes(events, magnitudes, subject.array.magnitude.b)
    except TooFewError as error:
        raise TooFewError(f"{error}. {source[:-1]}") from None
    subject.calibration |= station_sections(
        {site: (round(f.a.value, 3), round(f.b.value, 3)) for site, f in fits.items()}
    )
    drawn = sorted(sorted(fits, key=lambda site: -len(fits[site].events))[:MOST_PANELS])
    figure, grid = panels(len(drawn))
    for axes, site in zip(grid, drawn, strict=True):
        fit = fits[site]
        ends_s = np.array([fit.durations_s.min(), fit.durations_s.max()])
        axes.plot(
            fit.durations_s, fit.magnitudes, ".", color=BLUE, markersize=4, rasterized=len(fit.events) > MANY_MARKS
        )
        axes.plot(
            ends_s,
            fit.a.value + fit.b.value * np.log10(ends_s),
            color=ORANGE,
            linestyle="-" if fit.slope == "own" else "--",
        )
        axes.set(xscale="log", title=site.removeprefix("."))
        axes.grid()
    label_logarithmic(grid[0].xaxis, *grid[0].get_xlim())
    figure.supxlabel("duration D (s)")
    figure.supylabel("reference magnitude")
    rows = (
        (site, *row, *fit.a, *fit.b, fit.scatter)
        for site, fit in fits.items()
        for row in zip(fit.events, fit.durations_s.tolist(), fit.magnitudes.tolist(), strict=True)
    )
    shown = [(site, len(f.events), f.a, _slope_words(f), f"{f.scatter:.2f}") for site, f in fits.items()]
    caption = f"M = a + b log D. {source} Codas that were cut short are left out."
    if any(fit.slope != "own" for fit in fits.values()):
        caption += " A line is dashed where the station's own events do not fix its slope."
    if np.median([fit.scatter for fit in fits.values()]) > np.std(list(magnitudes.values())):
        caption += " The scatter exceeds the reference's own spread, so this sets the scale's level and no more."
    columns = "station", "event_id", "duration_s", "reference_magnitude", "a", "a_error", "b", "b_error", "scatter"
    caption += " To use the coefficients, pass calibration.toml as --config."
    return Content(caption, figure, Table(columns, rows), Table(("station", "events", "a", "b", "scatter"), shown))


def _slope_words(fit: DurationFit) -> str:
    return {"own": str(fit.b), "common": f"{fit.b}, of all stations", "held": f"{fit.b.value:g}, held"}[fit.slope]


def _distance_fits(subject: Subject) -> dict[Channel, DistanceFit]:
    """Raises TooFewError, with the reason at the station that has most, if there are none."""
    fits, reason = {}, TooFewError("no located event has a trigger to itself")
    for channel, own in sorted(subject.triggers[0].items(), key=lambda item: len(item[1])):
        try:
            fits[channel] = fit_distances([each.trigger for each in own], [each.distance_km for each in own])
        except TooFewError as error:
            reason = error
    if not fits:
        raise reason
    return dict(sorted(fits.items()))


def distance_formula(subject: Subject) -> Content:
    fits, rows = _distance_fits(subject), []
    figure, grid = panels(min(len(fits), MOST_PANELS))
    for number, (channel, fit) in enumerate(fits.items()):
        own, values = subject.triggers[0][channel], [each.value for each in fit.coefficients]
        subject.calibration[f"distance.{json.dumps(str(channel))}"] = _formula(fit)
        found_km = distances_km([each.trigger for each in own], values).tolist()
        rows += [
            (str(channel), each.event.id, each.distance_km, km, *values, fit.scatter)
            for each, km in zip(own, found_km, strict=True)
        ]
        for axes in grid[number : number + 1]:
            axes.loglog(
                [each.distance_km for each in own],
                found_km,
                ".",
                color=BLUE,
                markersize=4,
                rasterized=len(own) > MANY_MARKS,
            )
            axes.plot(fit.reach_km, fit.reach_km, color=ORANGE)
            axes.set_title(f"{channel.station} {channel.code}")
            axes.grid()
    label_logarithmic(grid[0].xaxis, *grid[0].get_xlim())
    label_logarithmic(grid[0].yaxis, *grid[0].get_ylim())
    figure.supxlabel("distance to the located hypocentre (km)")
    figure.supylabel("from the trigger alone (km)")
    shown = [(c, len(subject.triggers[0][c]), *f.coefficients, f"{10**f.scatter - 1:.0%}") for c, f in fits.items()]
    caption = (
        "log R = c1 log D + c2 log A + c3 log LTA1 + c4 log LTA2 + c5, with R in km; D is the trigger's duration in s, "
        "A its integrated amplitude, and the LTAs those at its start and end, in counts. The scatter is that of each "
        "event when it is left out of the fit. A station whose formula is no better than a guess is not listed."
    )
    names = "c1", "c2", "c3", "c4", "c5"
    numbers = Table(("channel", "event_id", "distance_km", "formula_km", *names, "log_scatter"), rows)
    return Content(caption, figure, numbers, Table(("channel", "events", *names, "scatter"), shown))


def _formulae(subject: Subject) -> dict[Channel, StationDistance]:
    """One in the configuration is used in place of one that is fitted here."""
    channels = sorted({*subject.triggers[0], *subject.triggers[1]})
    fitted = {}
    with suppress(TooFewError):
        fitted = {channel: _formula(fit) for channel, fit in _distance_fits(subject).items()}
    return {c: formula for c in channels if (formula := subject.config.distance.get(str(c), fitted.get(c)))}


def _formula(fit: DistanceFit) -> StationDistance:
    values, reach_km = [round(each.value, 4) for each in fit.coefficients], [round(km, 3) for km in fit.reach_km]
    return StationDistance(coefficients=values, scatter=round(fit.scatter, 3), reach_km=reach_km)


def unlocated_distances(subject: Subject) -> Content:
    strangers, formulae, found = subject.triggers[1], _formulae(subject), {}
    require(len(formulae), 1, "station with a formula for distance")
    for channel in (channel for channel in formulae if channel in strangers):
        kms, (least_km, most_km) = (
            distances_km(strangers[channel], formulae[channel].coefficients),
            formulae[channel].reach_km,
        )
        found[channel] = np.where((kms >= least_km / _LONGEST_PAST) & (kms <= most_km * _LONGEST_PAST), kms, np.nan)
    require(len(found), 1, "trigger at those stations that a located event does not explain")
    every = np.concatenate(list(found.values()))
    caption = (
        f"Triggers at these stations that no located event explains: {len(every):,}. Of those, "
        f"{np.isfinite(every).sum():,} have a distance; the rest are too unlike the earthquakes that the formula was "
        "fitted to. It takes each trigger for an earthquake, which a burst of noise is not, so look at those that "
        "matter."
    )
    columns = "channel", "start", "duration_s", "distance_km", "least_km", "most_km", "detection_id"
    return Content(caption, _histograms(found), Table(columns, _unlocated_rows(subject, found, formulae)))


def _histograms(found: dict[Channel, Floats]) -> Figure | None:
    known = {channel: kms[np.isfinite(kms)] for channel, kms in found.items() if np.isfinite(kms).any()}
    if not known:
        return None
    figure, grid = panels(min(len(known), MOST_PANELS), share_y=False)
    low_km, high_km = 0.7 * min(map(min, known.values())), 1.4 * max(map(max, known.values()))
    for axes, (channel, kms) in zip(grid, known.items(), strict=False):
        axes.hist(kms, np.geomspace(low_km, high_km, 25).tolist(), color=BLUE)
        axes.set(xscale="log", title=f"{channel.station} {channel.code}")
        axes.locator_params("y", integer=True, nbins=4)
    label_logarithmic(grid[0].xaxis, low_km, high_km)
    figure.supxlabel("distance from the trigger alone (km)")
    figure.supylabel("triggers")
    return figure


def _unlocated_rows(
    subject: Subject, found: dict[Channel, Floats], formulae: dict[Channel, StationDistance]
) -> Iterator[tuple[object, ...]]:
    windows = list(subject.catalog.schedule())
    starts_ns = [window.start_ns for window in windows]
    for channel, kms in found.items():
        factor = 10 ** formulae[channel].scatter
        for trigger, km in zip(subject.triggers[1][channel], kms.tolist(), strict=True):
            at = bisect_right(starts_ns, trigger.start_ns) - 1
            name = windows[at].id if at >= 0 and trigger.start_ns <= windows[at].end_ns else ""
            when = format_time(trigger.start_ns), (trigger.end_ns - trigger.start_ns) / SECOND_NS
            yield str(channel), *when, km, km / factor, km * factor, name


def save(path: Path, subject: Subject) -> None:
    """With the result's other settings, so that it can stand in for them. Earlier fits stay until they are replaced."""
    used = subject.settings
    names = "tape", "trigger", "cross_reference", "picker", "association", "location", "prior", "magnitude"
    title = "The last run's settings, with the coefficients that the report has fitted. Pass it with --config."
    earlier = read_config(path) if path.exists() else used
    kept = station_sections({**used.magnitude_settings().stations, **earlier.magnitude_settings().stations})
    kept |= {f"distance.{json.dumps(channel)}": formula for channel, formula in earlier.distance.items()}
    save_settings(path, {name: getattr(used, name) for name in names} | kept | subject.calibration, title)
