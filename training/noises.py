"""Simulated noise at one station: the steady kind, and everything that a picker must not take for an earthquake."""

import numpy as np

from daq.arrays import Floats
from training.quakes import Site
from training.signals import Dice


def steady_noise(dice: Dice, site: Site, count: int) -> Floats:
    restless = dice.decades(0.03, 0.5)
    noise = dice.white(count) * dice.decades(0.03, 1)
    if dice.chance(0.4 if site.clean else 0.04):  # the instrument's own
        return dice.filtered("low", noise, dice.decades(10, 200))
    for _ in range(dice.random.integers(1, 5)):
        damping = dice.decades(0.005, 0.1) if dice.chance(0.3) else dice.decades(0.2, 1.5)
        part = dice.filtered("band", dice.white(count), dice.decades(0.8, 40), damping)
        sizes = dice.decades(0.2, 2) * np.exp(0.4 * dice.random.standard_normal((3, 1))) / part.std()
        noise += part * sizes * dice.wander(count, dice.decades(0.4, 12), restless * dice.about(1, 0.4))
    if dice.chance(0.5):
        noise = site.response(dice, noise)
    microseism = dice.filtered("low", dice.filtered("band", dice.white(count), 0.25, 0.3), dice.decades(0.3, 1))
    return noise + microseism * noise.std() / microseism.std() * dice.decades(0.3, 50)


def disturbance(dice: Dice, site: Site, count: int) -> Floats:
    """One kind, of any size."""
    kinds = (_knocks, _knocks, _knocks, _swell, _swell, _calls, _glitches)
    traces = kinds[dice.random.integers(len(kinds))](dice, count)
    if dice.chance(0.3):  # a fault of one channel
        traces *= np.where(np.arange(3) == dice.random.integers(3), 1, dice.decades(0.003, 0.2))[:, None]
    return site.response(dice, traces) if dice.chance(0.5) else traces


def _knocks(dice: Dice, count: int) -> Floats:
    """Steps, drips, fish and gas bubbles: short, ringing, and with no coda."""
    traces, sizes = np.zeros((3, count)), np.exp(0.7 * dice.random.standard_normal((3, 1)))
    sizes[0] *= dice.decades(0.2, 1.5)
    at, apart_s, rings_s = dice.random.integers(count), dice.decades(0.4, 20), dice.decades(0.01, 0.4)
    swells_s = dice.decades(0.005, 0.15)
    for _ in range(round(dice.decades(1, 15))):
        seconds = np.arange(min(count - at, round(dice.rate_hz * (6 * rings_s + 3 * swells_s)) + 2)) / dice.rate_hz
        envelope = -np.expm1(-(seconds + 0.005) / swells_s) * np.exp(-seconds / rings_s)
        traces[:, at : at + len(seconds)] += dice.about(1, 0.8) * sizes * envelope * dice.white(len(seconds))
        at = (at + round(dice.rate_hz * dice.about(apart_s, 0.7))) % count
    return dice.filtered("band", traces, dice.decades(2, 45), dice.decades(0.03, 1))


def _swell(dice: Dice, count: int) -> Floats:
    """Traffic, gusts, tremor and T waves, which have no onset; or a machine that starts and stops."""
    seconds = (np.arange(count) - dice.random.integers(count)) / dice.rate_hz
    width_s = dice.decades(0.4, 12)
    envelope = np.exp(-0.5 * np.abs(seconds / np.where(seconds < 0, width_s, width_s * dice.decades(0.7, 2))) ** 1.5)
    if dice.chance(0.15):
        envelope = (np.abs(seconds) < 2 * width_s) * 1.0
    traces = dice.white(count) * envelope * dice.wander(count, dice.decades(0.2, 2), dice.between(0, 0.5))
    return dice.filtered(
        "band", traces * dice.random.uniform(0.4, 1, (3, 1)), dice.decades(1.5, 40), dice.decades(0.05, 1)
    )


def _calls(dice: Dice, count: int) -> Floats:
    """Whales and air guns: the same sound again and again, each with its echoes from the sea surface."""
    seconds = np.arange(round(1.5 * dice.rate_hz)) / dice.rate_hz
    if dice.chance(0.5):
        sound = (
            np.sin(2 * np.pi * dice.between(16, 28) * seconds * (1 - 0.08 * seconds)) * np.hanning(len(seconds)) ** 2
        )
    else:
        sound = np.diff(dice.white(len(seconds))[0] * np.exp(-seconds / dice.decades(0.03, 0.3)), prepend=0)
    times, echo_s = np.zeros(count + 2000), dice.between(0.5, 6)
    for at_s in np.arange(-dice.between(0, 10), count / dice.rate_hz, dice.between(6, 25)):
        for bounce in range(3):
            if 0 <= (at := round((at_s + bounce * echo_s) * dice.rate_hz)) < count:
                times[at] += dice.about(0.4**bounce, 0.15)
    times[count // 2] += not times.any()
    return np.convolve(times[:count], sound)[:count] * np.array([[1], *dice.random.uniform(0.1, 1.5, (2, 1))])


def _glitches(dice: Dice, count: int) -> Floats:
    """Spikes and steps of the electronics."""
    traces, sizes = np.zeros((3, count)), np.exp(dice.random.standard_normal((3, 1)))
    for _ in range(round(dice.decades(1, 6))):
        at = dice.random.integers(count - 1)
        traces[:, at : at + round(dice.decades(1, 300 if dice.chance(0.3) else 5))] += sizes * dice.about(1, 0.7)
    return traces
