"""The trigger and the resampler on one core, with kernels warm, beside ObsPy's and SciPy's."""

import numpy as np
from obspy.signal.filter import bandpass
from obspy.signal.trigger import recursive_sta_lta, trigger_onset
from scipy.interpolate import CubicSpline
from timing import cpu_s

from daq.blocks import Block, Channel
from daq.resample import Resampler
from detect.settings import default_settings
from detect.trigger import ChannelTrigger
from ops.runtime import tune

_BLOCK = 1 << 16


def compare(job: str, samples: int, ours_s: float, peer: str, peer_s: float) -> None:
    print(f"{job}\n  {'seisdeck':<24}{samples / ours_s / 1e6:8.0f} M samples/s")
    print(f"  {peer:<24}{samples / peer_s / 1e6:8.1f} M samples/s\n  {'times faster':<24}{peer_s / ours_s:8.1f}")


def trigger(count: int = 2_160_000) -> None:
    """Both filters have three pairs of poles. Every channel has an earthquake in each ten minutes."""
    settings, random = default_settings(100, 11, 50).trigger, np.random.default_rng(0)
    size = 50 * (1 + 30 * np.exp(-((np.arange(count) + 30_000) % 60_000) / 300))
    channels = [Channel("XX", f"S{k}", "", "HHZ") for k in range(32)]
    blocks = [Block(each, 0, 100.0, (size * random.standard_normal(count)).astype(np.int32)) for each in channels]

    def ours() -> int:
        work, found = [(ChannelTrigger(settings, 100), block) for block in blocks], 0
        for first in range(0, count, _BLOCK):
            found += len(ChannelTrigger.feed_all([(own, block.cut(first, first + _BLOCK)) for own, block in work]))
        return found

    def peer() -> int:
        ratios = (recursive_sta_lta(bandpass(block.samples, 3.5, 20, 100, corners=3), 40, 1500) for block in blocks)
        return sum(len(trigger_onset(ratio, settings.on**2, settings.off**2)) for ratio in ratios)

    job = f"Filter, STA/LTA and on/off on 32 channels: {ours()} triggers, and {peer()} by the peer"
    compare(job, 32 * count, cpu_s(ours, 5), "ObsPy", cpu_s(peer, 3))


def resampling(count: int = 10_000_000, step: float = 1.0557) -> None:
    """seisdeck's side also filters against aliasing."""
    samples = np.sin(0.3 * np.arange(count)).astype(np.float32)
    numbers = np.arange(int((count - 2000) / step))
    positions = 1000 + step * numbers + 200 * np.sin(numbers / 16_000)

    out = np.empty(len(positions))

    def ours() -> np.ndarray:
        resampler = Resampler(step)
        for part in (slice(first, first + _BLOCK) for first in range(0, len(positions), _BLOCK)):
            [out[part]] = resampler.at([positions[part]], lambda first, stop: samples[None, first:stop])
        return out

    def peer() -> np.ndarray:
        return CubicSpline(np.arange(count), samples)(positions)

    job = f"Resample 105.57 Hz to 100 on a wandering base: they differ by {abs(ours() - peer()).max():.0e}"
    compare(job, count, cpu_s(ours, 5), "SciPy's CubicSpline", cpu_s(peer, 3))


if __name__ == "__main__":
    tune()  # as the command does; both sides gain by it
    trigger()
    resampling()
