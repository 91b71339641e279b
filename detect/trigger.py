"""The recursive STA/LTA trigger.

The band-passed signal is rectified and smoothed into an envelope `e`, and each average follows
`avg += (e - avg) * (1 - exp(-dt / tau))`. Until an average has seen `tau` of data it is a plain mean, so it warms up in
seconds. While a trigger is on, the LTA may be slowed and its input capped at `on` times itself: the trigger then lasts
until the coda nears the earlier noise, and the LTA is not left so high that it hides the next earthquake.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq.arrays import Floats, kernel
from daq.blocks import Block, Channel
from detect.filters import band_sections, filter_step
from detect.settings import TriggerSettings

# Places in the kernel's state. COUNT, STARTED and FELL count samples since the data last had a gap.
_COUNT, _OFFSET, _ENVELOPE, _STA, _LTA, _ON, _STARTED, _FELL, _PEAK, _SUM, _SUM_AT_FALL, _LTA_AT_START, _LTA_AT_FALL = (
    range(13)
)


@dataclass(frozen=True, slots=True)
class Trigger:
    channel: Channel
    start_ns: int
    end_ns: int  # the last fall below `off`
    peak: float  # of the band-passed signal, in counts
    integral: float  # of the envelope, in count-seconds
    lta_start: float
    lta_end: float
    cut_short: bool  # the data ended while it was on


class _Rules(NamedTuple):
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


class ChannelTrigger:
    """One stream's trigger. It keeps its state from block to block, and starts afresh after a gap."""

    def __init__(self, settings: TriggerSettings, rate_hz: float) -> None:
        def gain(tau_s: float) -> float:
            return -math.expm1(-1 / (rate_hz * tau_s))

        self._min_samples = settings.min_duration_s * rate_hz
        self._sections = band_sections(settings.highpass_hz, settings.lowpass_hz, rate_hz)
        self._rules = _Rules(
            gain(settings.envelope_s),
            gain(settings.sta_s),
            gain(settings.lta_s),
            gain(settings.triggered_lta_s or settings.lta_s),
            float(settings.on) if settings.triggered_lta_s else math.inf,
            float(settings.on),
            float(settings.off),
            float(settings.hold_s * rate_hz),
            float(settings.warm_up_s * rate_hz),
        )
        self._filter_state = np.zeros((len(self._sections), 2))
        self._state = np.zeros(_LTA_AT_FALL + 1)
        self._latest: Block | None = None
        self._start_ns = 0

    @property
    def due_ns(self) -> int | None:
        """When the next sample is due, if the data is running."""
        return self._latest.end_ns if self._latest else None

    @property
    def open(self) -> Trigger | None:
        """The trigger that is on, as far as it has come, once it has lasted long enough to count."""
        return self._trigger(cut_short=False) if self._state[_ON] else None

    @property
    def is_on(self) -> bool:
        return bool(self._state[_ON])

    @property
    def sta(self) -> float:
        return float(self._state[_STA])

    @property
    def lta(self) -> float:
        return float(self._state[_LTA])

    @property
    def undecided_from_ns(self) -> int | None:
        """From when later samples may still change whether this channel counts as triggered."""
        if not self._state[_ON]:
            return None
        return trigger.end_ns if (trigger := self.open) else self._start_ns

    def feed(self, block: Block) -> list[Trigger]:
        """Returns the triggers that have ended."""
        ended = self.flush() if self._latest and block.position(self._latest.end_ns) < -0.75 else []
        if not self._latest:
            self._state[_OFFSET] = block.samples[0]
        done = 0
        while done < len(block):
            was_on = self._state[_ON]
            done += _run(block.samples[done:], self._sections, self._filter_state, self._state, self._rules)
            self._latest = block.cut(0, done)
            if self._state[_ON] > was_on:
                self._start_ns = block.time_ns(done - 1)
            elif self._state[_ON] < was_on and (trigger := self._trigger(cut_short=False)):
                ended.append(trigger)
        return ended

    def flush(self) -> list[Trigger]:
        """The data has stopped: close any trigger, and forget the averages."""
        still_high = self._state[_FELL] == self._state[_COUNT]
        trigger = self._trigger(cut_short=bool(still_high)) if self._state[_ON] else None
        self._state[:], self._filter_state[:], self._latest = 0, 0, None
        return [trigger] if trigger else []

    def _trigger(self, cut_short: bool) -> Trigger | None:
        state, block = self._state.tolist(), self._latest
        if block is None or state[_FELL] - state[_STARTED] < self._min_samples:
            return None
        end_ns = block.time_ns(len(block) - state[_COUNT] + state[_FELL])
        integral = state[_SUM_AT_FALL] / block.rate_hz
        return Trigger(
            block.channel,
            self._start_ns,
            end_ns,
            state[_PEAK],
            integral,
            state[_LTA_AT_START],
            state[_LTA_AT_FALL],
            cut_short,
        )


@kernel
def _run(samples: Floats, sections: Floats, filter_state: Floats, state: Floats, rules: _Rules) -> int:
    """Take samples until a trigger starts or ends, or they run out. Returns how many were taken."""
    count, offset, envelope, sta, lta = state[_COUNT], state[_OFFSET], state[_ENVELOPE], state[_STA], state[_LTA]
    triggered, changed, taken = state[_ON] > 0, False, 0
    while taken < len(samples) and not changed:
        size = abs(filter_step(samples[taken] - offset, sections, filter_state))
        taken += 1
        count += 1
        young = 1 / count if count * rules.lta_gain < 1 else 0.0
        envelope += (size - envelope) * max(rules.envelope_gain, young)
        sta += (envelope - sta) * max(rules.sta_gain, young)
        if triggered:
            lta += (min(envelope, rules.triggered_cap * lta) - lta) * rules.triggered_gain
            state[_PEAK] = max(state[_PEAK], size)
            state[_SUM] += envelope
            if sta >= rules.off * lta:
                state[_FELL], state[_SUM_AT_FALL], state[_LTA_AT_FALL] = count, state[_SUM], lta
            changed = count - state[_FELL] > rules.hold
        else:
            lta += (envelope - lta) * max(rules.lta_gain, young)
            changed = sta > rules.on * lta and count > rules.warm_up
            if changed:
                state[_STARTED], state[_FELL], state[_PEAK] = count - 1, count, size
                state[_SUM], state[_SUM_AT_FALL] = envelope, envelope
                state[_LTA_AT_START], state[_LTA_AT_FALL] = lta, lta
    state[_COUNT], state[_ENVELOPE], state[_STA], state[_LTA] = count, envelope, sta, lta
    state[_ON] = 1.0 if triggered != changed else 0.0
    return taken
