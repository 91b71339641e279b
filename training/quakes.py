"""Simulated earthquakes at one station: direct pulses and scattered waves, of every shape that theory allows.

Traces are rows of vertical and two horizontals. Each wave train is white noise under an envelope, with a spike for each
distinct arrival, passed through the spectrum of source and path. Ranges are drawn wide, as the network must not come to
rely on any one of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats
from training.signals import Dice

TELESEISMIC_S = 60.0  # of S - P


@dataclass(frozen=True, slots=True)
class Site:
    """What all the earthquakes of one record share."""

    conversion_s: float  # lag of the P-to-S conversion under the sediment; 0 on rock
    echo_s: float  # lag of the sea surface's echo; 0 on land
    level_gain: float  # of the horizontals over the vertical
    resonances: tuple[tuple[float, float, Floats], ...]  # frequency, damping and gain by component
    level_corner_hz: float
    clean: bool  # in ice, salt or sound rock hardly anything is scattered

    @classmethod
    def drawn(cls, dice: Dice) -> "Site":
        at_sea = dice.chance(0.35)
        soft = dice.chance(0.7 if at_sea else 0.25)
        resonances = tuple(
            (
                dice.decades(2.5, 16) if at_sea else dice.decades(2, 30),
                dice.decades(0.02, 0.3) if at_sea else dice.decades(0.06, 0.5),
                dice.decades(1, 20 if at_sea else 6)
                * np.array([dice.decades(0.05, 1.5), *dice.random.uniform(0.4, 1, 2)]),
            )
            for _ in range(dice.random.integers(0, 4))
        )
        return cls(
            (dice.decades(0.15, 3.5) if at_sea else dice.decades(0.08, 1)) * soft,
            dice.between(0.3, 7.5) * at_sea,
            dice.about(1.4 if soft else 1, 0.3),
            resonances,
            dice.decades(4, 30) if soft else dice.decades(15, 100),
            dice.chance(0.14),
        )

    def response(self, dice: Dice, traces: Floats) -> Floats:
        traces[1:] = self.level_gain * dice.filtered("low", traces[1:], self.level_corner_hz, 0.9)
        for hz, damping, gains in self.resonances:
            traces = traces + gains[:, None] * dice.filtered("band", traces, hz, damping)
        return traces


def earthquake(dice: Dice, site: Site, s_minus_p_s: float, count: int) -> Floats:
    """From the P wave's onset on."""
    corner_hz = min(dice.about(17 / (1 + s_minus_p_s / 2) ** 0.35, 0.7), 60)
    if s_minus_p_s > TELESEISMIC_S:
        corner_hz = dice.decades(0.8, 4)
    if site.clean:
        return _pulses(dice, s_minus_p_s, min(corner_hz, 0.3 * dice.rate_hz), count)
    s_first = round(s_minus_p_s * dice.rate_hz)
    s_size = dice.about(4.5 if site.echo_s else 3, 0.9)
    traces = _coloured(dice, _p_train(dice, site, s_minus_p_s, s_size, count), corner_hz, 1 + 3 * s_minus_p_s)
    if s_first < count - 10:
        s_train = s_size * _s_train(dice, site, s_minus_p_s, count - s_first)
        traces[:, s_first:] += _coloured(dice, s_train, corner_hz * dice.between(0.4, 1), 1 + s_minus_p_s)
    return site.response(dice, traces)


def _pulses(dice: Dice, s_minus_p_s: float, hz: float, count: int) -> Floats:
    """A P and an S that only ring, with little or no coda."""
    traces, rings_s, smooth = np.zeros((3, count)), dice.decades(0.6, 12) / hz, dice.chance(0.4)
    tone, coda = dice.chance(0.7), dice.decades(0.02, 0.5) * dice.chance(0.6)
    s_size, coda_s = dice.about(2.2, 0.6), dice.decades(0.3, 6)
    waves = (
        (0, 1, dice.decades(0.08, 0.7), 1),
        (s_minus_p_s, s_size * dice.decades(0.1, 0.7), s_size, dice.between(0.45, 1)),
    )
    for at_s, upright, level, lower in waves:
        first = min(round(at_s * dice.rate_hz), count)
        seconds = np.arange(count - first) / dice.rate_hz * lower
        envelope = np.exp(-np.minimum(seconds / rings_s, 50)) * (2.7 * seconds / rings_s if smooth else 1)
        scatter = dice.filtered("band", dice.white(count - first), hz * lower, dice.decades(0.2, 2))
        scatter /= scatter.std() if first < count - 1 else 1
        carrier = np.sin(2 * np.pi * hz * seconds) if tone else scatter
        sizes = np.array([[upright], [level], [level]]) * dice.random.uniform(0.4, 1.2, (3, 1))
        traces[:, first:] += sizes * (envelope * carrier + coda * np.exp(-np.minimum(seconds / coda_s, 50)) * scatter)
    return traces


def _coloured(dice: Dice, train: Floats, corner_hz: float, dulls_s: float) -> Floats:
    """A velocity spectrum about a corner, which falls with time as the high frequencies are absorbed."""
    bright = np.exp(-np.arange(train.shape[1]) / (dice.rate_hz * dice.about(dulls_s, 0.7)))
    steep, loss_hz = dice.chance(0.7), corner_hz * dice.decades(1, 3)
    out = np.zeros_like(train)
    for share, lower in ((bright, 1.0), (np.sqrt(1 - bright**2), dice.between(0.5, 1))):
        part = dice.filtered("band", train * share, corner_hz * lower, dice.between(0.5, 1.2))
        part = dice.filtered("low", part, loss_hz * lower, 0.85) if steep else part
        out += part / math.sqrt(corner_hz * lower)
    return out


def _rising(dice: Dice, seconds: Floats, rise_s: float) -> Floats:
    step = dice.between(0, 0.5)
    return step + (1 - step) * -np.expm1(-seconds / rise_s)


def _arrival(dice: Dice, train: Floats, at_s: float, sizes: tuple[float, float], rings_s: float) -> None:
    """Add a pulse and its short reverberation. `sizes` are for the vertical and the horizontals."""
    first = round(at_s * dice.rate_hz)
    count = min(train.shape[1] - first, round(6 * rings_s * dice.rate_hz) + 2)
    if first >= 0 and count > 0:
        angle = dice.between(0, 2 * math.pi)
        spike = np.array([sizes[0], 1.4 * sizes[1] * math.cos(angle), 1.4 * sizes[1] * math.sin(angle)])
        train[:, first] += spike * dice.random.choice([-1, 1]) * dice.decades(0.1, 0.5) * math.sqrt(dice.rate_hz)
        envelope = np.exp(-np.arange(count) / (dice.rate_hz * rings_s)) * dice.decades(0.3, 1)
        train[:, first : first + count] += np.array([[sizes[0]], [sizes[1]], [sizes[1]]]) * envelope * dice.white(count)


def _scattered(dice: Dice, upright: Floats, level: Floats, every_s: float) -> Floats:
    count = len(upright)
    common = dice.wander(count, every_s * dice.decades(0.5, 2), dice.between(0.05, 0.35))
    sides = [side * common * dice.wander(count, every_s, dice.between(0, 0.25)) for side in (upright, level)]
    return np.array([sides[0], sides[1] * dice.about(1, 0.2), sides[1] * dice.about(1, 0.2)]) * dice.white(count)


def _p_train(dice: Dice, site: Site, s_minus_p_s: float, s_size: float, count: int) -> Floats:
    seconds, reach_s = np.arange(count) / dice.rate_hz, 0.5 + s_minus_p_s
    rise_s = dice.decades(0.01, 0.1 + 0.12 * reach_s)
    burst = dice.decades(0.1, 1) * np.exp(-seconds / dice.decades(0.1, 0.3 + 0.25 * reach_s))
    # Near a node of P the coda, which left the source in all directions, is larger than the direct wave.
    plateau = dice.decades(0.08, 0.7) * max(s_size / 3, 1) ** 0.6 * np.exp(-seconds / (reach_s * dice.decades(0.4, 4)))
    plateau *= np.exp(-np.maximum(seconds - s_minus_p_s, 0) / reach_s)
    if dice.chance(0.3):  # scattered waves that swell as S nears
        swell = np.exp(-np.abs(seconds - s_minus_p_s) / (reach_s * dice.decades(0.05, 0.4)))
        plateau += swell * s_size * dice.decades(0.03, 0.25)
    upright = _rising(dice, seconds, rise_s) * (burst + plateau)
    steep, late = dice.decades(0.08, 0.9 if dice.chance(0.8) else 2), dice.decades(0.35, 1.3)
    mixed = -np.expm1(-seconds / dice.decades(0.1, 0.5 * reach_s + 0.1))
    if site.conversion_s and site.echo_s:
        mixed = np.where(seconds < site.conversion_s, dice.between(0, 0.5) * mixed, 1)
    train = _scattered(dice, upright, upright * (steep + (late - steep) * mixed), 0.15 * reach_s**0.7)
    direct = dice.decades(0.15, 1.2)
    _arrival(dice, train, 0, (direct, direct * steep), dice.decades(0.03, 0.3))
    for _ in range(dice.random.poisson(1.2)):  # reflections and conversions
        at_s = s_minus_p_s * dice.between(0.03, 0.95)
        size = upright[min(round(at_s * dice.rate_hz), count - 1)] * dice.decades(0.7, 3)
        _arrival(dice, train, at_s, (size, size * dice.decades(0.15, 1)), dice.decades(0.05, 0.2 + 0.04 * reach_s))
    if dice.chance(0.3):  # S converted to P under the station, just ahead of it
        size, at_s = s_size * dice.decades(0.04, 0.3), s_minus_p_s - dice.decades(0.1, 0.25 + 0.1 * reach_s)
        _arrival(dice, train, max(at_s, 0.1), (size, size * dice.decades(0.2, 1)), dice.decades(0.1, 0.6))
    if s_minus_p_s > 4 and dice.chance(0.3):  # a head wave comes first, and a stronger wave behind it
        later = round(dice.decades(0.03, 0.2) * s_minus_p_s * dice.rate_hz)
        train[:, :later] *= dice.decades(0.15, 0.7)
    if site.conversion_s:
        size = direct * dice.decades(0.3, 2.5)
        _arrival(dice, train, site.conversion_s, (size * dice.decades(0.05, 0.4), size), dice.decades(0.1, 1.2))
        if s_minus_p_s > 1.3 * site.conversion_s:  # S converted to P, which runs ahead of it
            size = s_size * dice.decades(0.04, 0.4)
            _arrival(dice, train, s_minus_p_s - site.conversion_s, (size, 0.2 * size), dice.decades(0.1, 0.6))
    if site.echo_s:
        lag, loss = round(site.echo_s * dice.rate_hz), dice.decades(0.15, 1.2)
        first_s = train[0, : round(dice.rate_hz * dice.decades(0.3, 2))].copy()
        for bounce in range(1, 4):
            echo = train[:, bounce * lag :][:, : len(first_s)]
            echo += np.array([[1], [0.2], [0.2]]) * first_s[: echo.shape[1]] * loss * (-0.45) ** (bounce - 1)
    return train


def _s_train(dice: Dice, site: Site, s_minus_p_s: float, count: int) -> Floats:
    seconds, reach_s = np.arange(count) / dice.rate_hz, 0.5 + s_minus_p_s
    rise_s = dice.decades(0.02, 0.15 + 0.08 * reach_s)
    lingers = dice.decades(1, 6) if dice.chance(0.6 if site.echo_s else 0.3) else 1  # trapped in soft or broken rock
    burst = dice.decades(0.2, 1) * np.exp(-seconds / (dice.about(0.35, 0.6) * lingers * reach_s**0.7))
    lapse = 1 + seconds / (2.4 * reach_s)
    coda = dice.decades(0.05, 0.45) / lapse * np.exp(-seconds / (dice.about(3, 0.7) * lingers * reach_s**0.6))
    level = _rising(dice, seconds, rise_s) * (burst + coda)
    steep, late = dice.decades(0.12, 1.3), dice.decades(0.4, 1.2)
    mixed = -np.expm1(-seconds / dice.decades(0.1, 0.3 * reach_s + 0.2))
    train = _scattered(dice, level * (steep + (late - steep) * mixed), level, 0.2 * reach_s**0.7)
    direct = dice.decades(0.15, 1.2)
    _arrival(dice, train, 0, (direct * steep, direct), dice.decades(0.05, 0.4))
    for _ in range(dice.random.poisson(1.2)):  # reflections and surface waves
        at_s = reach_s * dice.decades(0.04, 1.2)
        size = level[min(round(at_s * dice.rate_hz), count - 1)] * dice.decades(0.6, 2.5)
        sizes = size * dice.decades(0.3, 1.5), size
        _arrival(dice, train, at_s, sizes, dice.decades(0.08, 0.3 + 0.06 * reach_s))
    if site.conversion_s:  # S rings in the sediment
        size = direct * dice.decades(0.1, 0.7)
        _arrival(dice, train, 3.1 * site.conversion_s, (0.3 * size, size), dice.decades(0.1, 1))
    return train
