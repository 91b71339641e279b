"""Simulated single-station records as the network's input, with their true P and S times."""

import math

import numpy as np

from daq.arrays import Floats, Singles
from daq.blocks import Block, Channel
from daq.times import nanoseconds
from detect.bands import CELL_S, CELLS_PER_STRIDE, WIDE, Grid, band_energies, features, over_noise
from detect.network import LABEL_CELLS
from training.noises import disturbance, steady_noise
from training.quakes import TELESEISMIC_S, Site, earthquake
from training.signals import Dice

CELLS = 24 * CELLS_PER_STRIDE
_LENGTH_S = CELLS * CELL_S
_GRID = Grid.covering(0, nanoseconds(_LENGTH_S), 1)
_CHANNEL = Channel("", "", "", "")


def example(seed: int) -> tuple[Singles, Singles]:
    """The features, and the labels for P and S, by cell."""
    dice = Dice(seed)
    traces, arrivals_s = record(dice)
    first, stop = 0, traces.shape[1]
    if dice.chance(0.3):
        first = round(dice.between(0, 25) * dice.rate_hz)
    if dice.chance(0.2):
        stop -= round(dice.between(0, 25) * dice.rate_hz)
    spans = [(first, stop)]
    if dice.chance(0.08):
        gap = int(dice.random.integers(first + 1, stop))
        spans = [(first, gap), (gap + round(dice.decades(0.1, 8) * dice.rate_hz), stop)]
    kept = [[0, 1, 2], [0], [0, 1], [1, 2]][dice.random.choice(4, p=[0.62, 0.28, 0.07, 0.03])]
    thinning = int(dice.random.integers(2, 5)) if dice.chance(0.04) else 1
    for _ in range(3 * (thinning > 1)):
        traces = dice.filtered("low", traces, 0.35 * dice.rate_hz / thinning, 0.55)
    if 0 in kept and dice.chance(0.15):  # a second upright sensor, with a response and a noise of its own
        second = dice.filtered("high" if dice.chance(0.5) else "low", traces, dice.decades(2, 30))[:1]
        hiss = np.median(np.abs(np.diff(second))) * dice.decades(0.2, 8) * dice.white(traces.shape[1])[:1]
        traces, kept = np.vstack([traces, second + hiss]), [*kept, 3]
    ratios = {}
    for k in kept:
        blocks = [
            Block(_CHANNEL, nanoseconds(a / dice.rate_hz), dice.rate_hz / thinning, traces[k, a:b:thinning].copy())
            for a, b in spans
            if b > a
        ]
        ratios[k] = over_noise(band_energies(blocks, _GRID, 1))
    inputs = features([ratios[k] for k in kept if k in (0, 3)], [ratios[k] for k in kept if k in (1, 2)], CELLS)
    labels = np.zeros((CELLS, 2), np.float32)
    for times_s in arrivals_s:
        labels += np.exp(-0.5 * ((np.arange(CELLS)[:, None] + 0.5 - np.array(times_s) / CELL_S) / LABEL_CELLS) ** 2)
    return inputs, np.minimum(labels, 1) * (ratios[kept[0]][:, WIDE:] > 0)


def record(dice: Dice) -> tuple[Floats, list[tuple[float, float]]]:
    """Three components, and the P and S time of each earthquake in them."""
    count, site = round(_LENGTH_S * dice.rate_hz), Site.drawn(dice)
    traces = steady_noise(dice, site, count)
    noise = np.array([np.median(_energies(dice, trace)[30::10], axis=0) for trace in traces])
    for _ in range(dice.random.poisson(0.3 if site.clean else 0.75)):
        extra = disturbance(dice, site, count)
        traces += extra * dice.decades(1.5, 30) / _signal_to_noise(dice, extra, noise)
    arrivals_s = []
    quakes = [0, 1, 2, 3, int(dice.random.integers(4, 16))][dice.random.choice(5, p=[0.1, 0.42, 0.2, 0.1, 0.18])]
    usual_s, usual_size = _s_minus_p_s(dice), dice.decades(2, 100)
    while quakes > 3 and usual_s > 8:
        usual_s = _s_minus_p_s(dice)
    for _ in range(quakes):
        s_minus_p_s = dice.about(usual_s, 0.3) if quakes > 3 or dice.chance(0.5) else _s_minus_p_s(dice)
        p_s = (
            dice.between(-12, _LENGTH_S - 2)
            if quakes > 1 or dice.chance(0.2)
            else dice.between(3, max(min(55 - s_minus_p_s, 35), 10))
        )
        first = round(p_s * dice.rate_hz)
        quake = earthquake(dice, site, s_minus_p_s, min(count - first, round((20 + 12 * s_minus_p_s) * dice.rate_hz)))
        quake *= np.minimum(np.linspace(4, 0, quake.shape[1]), 1) if first + quake.shape[1] < count else 1
        size = dice.about(usual_size, 0.9) if quakes > 3 else dice.decades(2.5, 30 if dice.chance(0.45) else 5000)
        quake *= max(size, 1.8) / _signal_to_noise(dice, quake[:, :count], noise)
        traces[:, max(first, 0) : first + quake.shape[1]] += quake[:, max(-first, 0) :]
        arrivals_s.append((first / dice.rate_hz, first / dice.rate_hz + s_minus_p_s))
    return _recorded(dice, traces), arrivals_s


def _s_minus_p_s(dice: Dice) -> float:
    if dice.chance(0.04):
        return TELESEISMIC_S * dice.between(1, 2)
    return dice.decades(0.3, 40) if dice.chance(0.6) else dice.decades(1, 15)


def _energies(dice: Dice, trace: Floats) -> Floats:
    """By cell and band, after a second of silence in which the filters settle."""
    block = Block(_CHANNEL, 0, dice.rate_hz, np.append(np.zeros(round(dice.rate_hz)), trace))
    block.samples[::7] += 1e-30  # subnormal numbers are slow
    return band_energies([block], _GRID, 1)


def _signal_to_noise(dice: Dice, traces: Floats, noise: Floats) -> float:
    """In amplitude, over the loudest third of a second, in the clearest band above the lowest."""
    energies = np.array([np.full(8, 1 / 8) @ _energies(dice, trace).reshape(-1, 8, WIDE + 1) for trace in traces])
    return math.sqrt((energies / np.where(noise > 0, noise, np.inf)[:, None])[:, :, 1:].max()) + 1e-20


def _recorded(dice: Dice, traces: Floats) -> Floats:
    """What sensors and recorders do to ground motion."""
    if dice.chance(0.35):
        traces = dice.filtered("high", traces, dice.decades(1, 12))
    if dice.chance(0.1):
        traces = np.diff(traces, prepend=traces[:, :1])
    if dice.chance(0.3):
        corner_hz = dice.decades(14, 45)
        traces = dice.filtered("low", dice.filtered("low", traces, corner_hz, 0.92), corner_hz, 0.38)
    if dice.chance(0.3):
        traces = _brick_wall(dice, traces)
    quiet = np.median(np.abs(np.diff(traces[:, :1000])), axis=1, keepdims=True)
    traces = traces + quiet * dice.decades(0.001, 0.3) * dice.white(traces.shape[1])
    if dice.chance(0.06):
        limit = max(np.abs(traces).max() * dice.decades(0.03, 0.6), 8 * np.median(np.abs(traces)))
        traces = np.clip(traces, -limit, limit)
    if dice.chance(0.08):  # a dead component
        dead = dice.random.integers(3)
        traces[dead] = dice.white(traces.shape[1])[0]
    if dice.chance(0.04):  # a tape's dropout, or a taper
        seconds = (
            np.arange(traces.shape[1]) / dice.rate_hz - dice.between(0, _LENGTH_S) * dice.chance(0.6)
        ) / dice.decades(0.5, 5)
        traces *= 1 - 0.98 * np.exp(-(seconds**4))
    return traces


def _brick_wall(dice: Dice, traces: Floats) -> Floats:
    """A digitizer's linear-phase filter, which rings ahead of a sharp onset. It may be that of a slower rate."""
    corner = dice.between(0.4, 0.47) * (1 if dice.chance(0.5) else dice.between(0.35, 0.8))
    reach = round(dice.decades(6, 24) / corner / 2)
    taps = 2 * corner * np.sinc(2 * corner * np.arange(-reach, reach + 1)) * np.hanning(2 * reach + 1)
    return np.array([np.convolve(np.pad(trace, reach, "reflect"), taps, "valid") for trace in traces])
