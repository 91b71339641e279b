"""The recursive STA/LTA, for one channel or for eight side by side, with the same result to the last bit.

The band-passed signal is rectified and smoothed into an envelope `e`, and each average follows
`avg += (e - avg) * (1 - exp(-dt / tau))`. Until an average has seen `tau` of data it is a plain mean, so it warms up in
seconds. While a trigger is on, the LTA may be slowed and its input capped at `on` times itself: the trigger then lasts
until the coda nears the earlier noise, and the LTA is not left so high that it hides the next earthquake.
"""

import math
from typing import NamedTuple

import numpy as np

from daq.arrays import Floats, Samples, inlined_kernel, inner_kernel, kernel
from daq.lanes import LANES, Lanes, larger, load, product, spread, store
from detect.filters import filter_step

# Places in a channel's state. COUNT, STARTED and FELL count samples since the data last had a gap.
COUNT, OFFSET, ENVELOPE, STA, LTA, ON, STARTED, FELL, PEAK, SUM, SUM_AT_FALL, LTA_AT_START, LTA_AT_FALL = range(13)
STATE = LTA_AT_FALL + 1
SECTIONS = 3
_TILE = 128  # samples


class Rules(NamedTuple):
    """The settings at one sample rate: gains per sample, and times in samples."""

    envelope_gain: float
    sta_gain: float
    lta_gain: float
    triggered_gain: float
    triggered_cap: float
    on: float
    off: float
    hold: float
    warm_up: float

    @property
    def young(self) -> int:
        """So many samples after a gap, the averages have their steady gains and a trigger is allowed."""
        return math.ceil(max(1 / self.lta_gain, self.warm_up)) + 1


@inlined_kernel
def _decide(size: float, envelope: float, sta: float, lta_gain: float, state: Floats, rules: Rules) -> bool:
    """Take the LTA on by a sample. Returns whether a trigger has started or ended."""
    count, lta = state[COUNT] + 1, state[LTA]
    if state[ON]:
        lta += (min(envelope, rules.triggered_cap * lta) - lta) * rules.triggered_gain
        state[PEAK] = max(state[PEAK], size)
        state[SUM] += envelope
        if sta >= rules.off * lta:
            state[FELL], state[SUM_AT_FALL], state[LTA_AT_FALL] = count, state[SUM], lta
        changed = count - state[FELL] > rules.hold
    else:
        lta += (envelope - lta) * lta_gain
        changed = sta > rules.on * lta and count > rules.warm_up
        if changed:
            state[STARTED], state[FELL], state[PEAK] = count - 1, count, size
            state[SUM], state[SUM_AT_FALL] = envelope, envelope
            state[LTA_AT_START], state[LTA_AT_FALL] = lta, lta
    if changed:
        state[ON] = 1 - state[ON]
    state[COUNT], state[LTA] = count, lta
    return bool(changed)


@kernel
def run_one(samples: Samples, sections: Floats, filter_state: Floats, state: Floats, rules: Rules) -> int:
    """Take samples until a trigger starts or ends, or they run out. Returns how many were taken."""
    offset, envelope, sta, changed, taken = state[OFFSET], state[ENVELOPE], state[STA], False, 0
    while taken < len(samples) and not changed:
        size, count = abs(filter_step(samples[taken] - offset, sections, filter_state)), state[COUNT] + 1
        young = 1 / count if count * rules.lta_gain < 1 else 0.0
        envelope += (size - envelope) * max(rules.envelope_gain, young)
        sta += (envelope - sta) * max(rules.sta_gain, young)
        changed, taken = _decide(size, envelope, sta, max(rules.lta_gain, young), state, rules), taken + 1
    state[ENVELOPE], state[STA] = envelope, sta
    return taken


@inlined_kernel
def _section(value: Lanes, terms: Floats, number: int, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """As `filter_step`, for sections whose `b2` is their `b0`."""
    direct = product(spread(terms[number, 0]), value)
    out = direct + first
    first = product(spread(terms[number, 1]), value) - product(spread(terms[number, 3]), out) + second
    return out, first, direct - product(spread(terms[number, 4]), out)


@inner_kernel
def _filter_tile(values: Floats, count: int, offsets: Floats, terms: Floats, memory: Floats) -> None:
    """In place, and rectified."""
    a1, a2, b1, b2 = load(memory, 0), load(memory, LANES), load(memory, 2 * LANES), load(memory, 3 * LANES)
    c1, c2, has_third = load(memory, 4 * LANES), load(memory, 5 * LANES), len(terms) == SECTIONS
    for at in range(0, count * LANES, LANES):
        value, a1, a2 = _section(load(values, at) - load(offsets, 0), terms, 0, a1, a2)
        value, b1, b2 = _section(value, terms, 1, b1, b2)
        if has_third:
            value, c1, c2 = _section(value, terms, 2, c1, c2)
        store(values, at, larger(value, spread(0.0) - value))
    for row, lanes in enumerate((a1, a2, b1, b2, c1, c2)):
        store(memory, row * LANES, lanes)


@inner_kernel
def _average_tile(tile: Floats, count: int, averages: Floats, rules: Rules) -> None:
    """The LTA is that of a channel which is off, and the last row says by how much it came to be due to trigger."""
    envelope, sta, lta, excess = load(averages, 0), load(averages, LANES), load(averages, 2 * LANES), spread(0.0)
    for at in range(0, count * LANES, LANES):
        envelope = envelope + product(load(tile, at) - envelope, spread(rules.envelope_gain))
        sta = sta + product(envelope - sta, spread(rules.sta_gain))
        lta = lta + product(envelope - lta, spread(rules.lta_gain))
        excess = larger(sta - product(spread(rules.on), lta), excess)
        store(tile, _TILE * LANES + at, envelope)
        store(tile, 2 * _TILE * LANES + at, sta)
    for row, lanes in enumerate((envelope, sta, lta, excess)):
        store(averages, row * LANES, lanes)


@kernel
def run_eight(
    channels: tuple[Samples, ...], sections: Floats, memory: Floats, states: Floats, rules: Rules
) -> list[tuple[int, int, Floats]]:
    """For equally long channels that are no longer young. `memory` is the filters' by section, delay and channel.

    Gives the channel, the samples taken and the state at each start or end of a trigger. Where nothing happens in a
    tile, which is nearly everywhere, a channel needs no decision of its own.
    """
    tile, averages, changes = np.empty((3, _TILE, LANES)), np.empty((4, LANES)), []
    a, b, c, d, e, f, g, h = channels
    offsets = np.empty(LANES)
    for lane in range(LANES):
        averages[0, lane], averages[1, lane] = states[lane, ENVELOPE], states[lane, STA]
        offsets[lane] = states[lane, OFFSET]
    for first in range(0, len(a), _TILE):
        count = min(_TILE, len(a) - first)
        for i in range(count):
            at = np.uintp(first + i)
            for lane, sample in enumerate((a[at], b[at], c[at], d[at], e[at], f[at], g[at], h[at])):
                tile[0, i, lane] = sample
        for lane in range(LANES):
            averages[2, lane] = states[lane, LTA]
        _filter_tile(tile, count, offsets, sections, memory)
        _average_tile(tile, count, averages, rules)
        for lane in range(LANES):
            if not states[lane, ON] and averages[3, lane] <= 0:
                states[lane, LTA] = averages[2, lane]
                states[lane, COUNT] += count
                continue
            state = states[lane]
            for i in range(count):
                if _decide(tile[0, i, lane], tile[1, i, lane], tile[2, i, lane], rules.lta_gain, state, rules):
                    changes.append((lane, first + i + 1, state.copy()))
    for lane in range(LANES):
        states[lane, ENVELOPE], states[lane, STA] = averages[0, lane], averages[1, lane]
    return changes
