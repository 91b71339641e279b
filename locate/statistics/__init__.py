"""What a catalogue says as a whole. With too few events for an answer, a function raises TooFewError."""

from locate.estimate import Estimate, TooFewError
from locate.statistics.counts import events_by_station_count, events_per_period
from locate.statistics.distances import distances_km, fit_distances
from locate.statistics.durations import Reference, fit_duration_magnitudes, matched
from locate.statistics.frequency import gutenberg_richter, ishimoto_iida
from locate.statistics.planning import Picking, expected_errors
from locate.statistics.sections import cut_through
from locate.statistics.times import crossings, s_minus_p, wadati

__all__ = [
    "Estimate",
    "Picking",
    "Reference",
    "TooFewError",
    "crossings",
    "cut_through",
    "distances_km",
    "events_by_station_count",
    "events_per_period",
    "expected_errors",
    "fit_distances",
    "fit_duration_magnitudes",
    "gutenberg_richter",
    "ishimoto_iida",
    "matched",
    "s_minus_p",
    "wadati",
]
