"""Finding, from excerpts of a capture, which track carries which code at what speed, and how best to read it.

Every setting is taken from a coarse grid, so two captures of a tape that differ only at their ends get the same ones.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.arrays import Singles
from daq.timecode.baseband import Baseband, Read, demodulated, reader_of
from daq.timecode.frames import Segment, find_segments, lone_frame
from daq.timecode.layout import Layout
from daq.timecode.periods import FEWEST_SAMPLES_PER_SLOT, likely_carriers, likely_periods
from daq.timecode.tracker import Run
from daq.timecode.trains import Reception, Train, linked, trains_of

_PLACES = (0, 4, 2, 6, 1, 3, 5, 7)  # in eighths of the capture
_GLANCE_SAMPLES = 1 << 22
_EXCERPT_SLOTS, _TUNING_SLOTS = 4000, 600
_FEWEST_SLOTS = 20
_LEAST_JITTER_SAMPLES = 0.35  # that of edges which are sharper than a sample
_TONE = 0.98  # edges of both signs are this nearly as regular in a tone, but never in a code
_FEWEST_CYCLES = 6  # of a carrier, in a slot
_SMOOTHINGS = (0.012, 0.025, 0.05)
_JITTERS = (0.0007, 0.002, 0.005, 0.012, 0.03)
_WANDERS = (1e-5, 1e-4, 4e-4, 1e-3, 4e-3)


@dataclass(frozen=True, slots=True)
class Sighting:
    """Evenly spaced pulses on a track, and the code that they spell, if any."""

    track: int
    reception: Reception
    first: int  # where in the capture the excerpt starts
    slots: int
    period: float  # of the pulses, in samples
    tone: bool  # edges of both signs are as regular, as in no code
    layout: Layout | None = None
    segment: Segment | None = None
    confirmed: bool = False


def survey(
    tracks: Mapping[int, Read],
    frames: int,
    layouts: Sequence[Layout],
    expected: Sequence[float],
    year: int | None,
    quick: bool = False,
) -> Sighting | None:
    """The first confirmed code, or else the best that was seen. Slots of the `expected` lengths are tried first."""
    seen: dict[tuple[int, int, Reception], Sighting | None] = {}

    def examined(track: int, place: int, reception: Reception, among: Sequence[Layout]) -> Sighting | None:
        length = round(_EXCERPT_SLOTS * reception.slot_samples)
        first = max(min(place, frames - length), 0)
        key = track, 2 * first // length, reception
        cycles = reception.carrier * reception.slot_samples or _FEWEST_CYCLES
        if (
            key not in seen
            and FEWEST_SAMPLES_PER_SLOT <= reception.slot_samples <= frames / _FEWEST_SLOTS
            and cycles >= _FEWEST_CYCLES
        ):
            seen[key] = _examined(tracks[track], track, first, min(first + length, frames), reception, among, year)
        return seen.get(key)

    for place in (frames * eighths // 8 for eighths in _PLACES[: 2 if quick else None]):
        for track in reversed(list(tracks)):  # the code is most often on the last
            glance = _glance(tracks[track], max(min(place, frames - _GLANCE_SAMPLES), 0), frames)
            for reception in glance.guesses(expected):
                sighting = examined(track, place, reception, layouts)
                if sighting and sighting.layout and sighting.confirmed:
                    # A modulated code can pass for a level shift, with edges that are wrong by part of a cycle.
                    carriers = () if reception.carrier else glance.carriers
                    modulated = (Reception(sighting.reception.slot_samples, carrier) for carrier in carriers)
                    better = (examined(track, place, other, [sighting.layout]) for other in modulated)
                    return next((other for other in better if other and other.confirmed), sighting)
    # Of two readings of a lone frame, that of a carrier is the truer.
    return max(
        filter(None, seen.values()),
        key=lambda s: (bool(s.layout), bool(s.layout and s.reception.carrier), not s.tone, s.slots),
        default=None,
    )


@dataclass(frozen=True, slots=True)
class _Glance:
    samples: Singles
    carriers: tuple[float, ...]

    def guesses(self, expected: Sequence[float]) -> Iterator[Reception]:
        """The cheapest and likeliest first."""
        for carrier in (0.0, *self.carriers):
            yield from (Reception(_coarse(period), carrier) for period in expected)
        for carrier in (0.0, *self.carriers):
            step = 2 ** max(math.floor(-math.log2(carrier)) - 1, 0) if carrier else 1
            level, _ = demodulated(reader_of(self.samples), 0, max(len(self.samples) // step, 1) * step, step, carrier)
            yield from (Reception(_coarse(step * period), carrier) for period in likely_periods(level, most=3))


def _glance(read: Read, first: int, frames: int) -> _Glance:
    samples, _ = demodulated(read, first, min(first + _GLANCE_SAMPLES, frames), step=1, carrier=0)
    return _Glance(samples, tuple(likely_carriers(samples, most=5)))


def _coarse(period: float) -> float:
    return float(2 ** (round(32 * math.log2(period)) / 32))


def _examined(
    read: Read, track: int, first: int, stop: int, reception: Reception, layouts: Sequence[Layout], year: int | None
) -> Sighting | None:
    band = reception.band(read, first, stop)
    if (tuned := _tuned(band, reception)) is None:
        return None
    reception, tone = tuned
    band = replace(band, samples=band.samples - reception.offset, slot=reception.slot_samples / band.step)
    runs = reception.peaks(band).runs(reception.jitter, reception.wander)
    if not runs:
        return None
    slots = sum(int(np.count_nonzero(run.weights)) for run in runs)
    period = band.step * float(np.mean(np.concatenate([np.diff(run.positions) for run in runs])))
    sightings = [(0.0, Sighting(track, reception, first, slots, period, tone))]
    for layout in layouts:
        train = linked(trains_of(band, runs, reception, layout), layout)
        segments = find_segments(train, layout, year)
        if found := segments or list(filter(None, [lone_frame(train, layout, year)])):
            sighting = replace(sightings[0][1], layout=layout, segment=found[0], confirmed=bool(segments))
            sightings.append((sum(_explained(train, layout, segment) for segment in found), sighting))
    return max(sightings, key=lambda pair: (pair[1].confirmed, pair[0]))[1]


def _explained(train: Train, layout: Layout, segment: Segment) -> float:
    """The log-likelihood of a segment's symbols under its time, against random symbols."""
    likelihoods = np.exp(train.likelihoods[segment.first : segment.stop])
    allowed = layout.expected(segment.reading.origin + segment.first, len(likelihoods), segment.reading.calendar)
    return float(np.log((likelihoods * allowed).sum(axis=1) / allowed.sum(axis=1) / likelihoods.mean(axis=1)).sum())


def _tuned(band: Baseband, reception: Reception) -> tuple[Reception, bool] | None:
    """The settings under which the edges are likeliest, and whether they are a tone's. None if none are regular."""
    length = round(_TUNING_SLOTS * band.slot)
    parts = [band.samples[at : at + length] for at in range(0, max(len(band.samples) - length // 2, 1), length)]
    spreads = np.array([part.std() for part in parts])
    lively = parts[int(np.argmax(spreads >= spreads.max() / 2))]
    if not lively.std():
        return None
    grain = 2.0 ** round(math.log2(lively.std() / 4))
    offset = grain * round(float(lively.mean()) / grain)
    sag = replace(band, samples=lively - offset).likeliest_sag(reception.smoothing)
    band = replace(band, samples=band.samples - offset)

    def likelihood(runs: list[Run]) -> float:
        return sum(run.likelihood for run in runs)

    signs = [replace(reception, offset=offset, sag=sag, sign=sign) for sign in (1, -1)]
    (others, _), (runs, reception) = sorted(
        ((r.peaks(band).runs(r.jitter, r.wander), r) for r in signs), key=lambda pair: likelihood(pair[0])
    )
    if sum(len(run.positions) for run in runs) < _FEWEST_SLOTS:
        return None
    period = _coarse(band.step * float(np.median(np.concatenate([np.diff(run.positions) for run in runs]))))
    band = replace(band, slot=period / band.step)
    trials = []
    for smoothing in _SMOOTHINGS:
        peaks = replace(reception, smoothing=smoothing).peaks(band)
        jitter = max(_JITTERS, key=lambda jitter: likelihood(peaks.runs(jitter, reception.wander)))
        trials += [(likelihood(peaks.runs(jitter, wander)), smoothing, jitter, wander) for wander in _WANDERS]
    _, smoothing, jitter, wander = max(trials)
    jitter = max(min(1.5 * jitter, _JITTERS[-1]), _LEAST_JITTER_SAMPLES / period)
    # Real wow persists from slot to slot, and the rest of the tape may be worse than the excerpt.
    reception = replace(reception, slot_samples=period, smoothing=smoothing, jitter=jitter, wander=2 * wander)
    return reception, likelihood(others) > _TONE * likelihood(runs)
