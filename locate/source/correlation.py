"""The lag between two like waveforms, to a fraction of a sample."""

import numpy as np

from daq.arrays import Floats

_FINER = 16
_RIVAL = 0.9  # a peak of either sign this near the best makes the lag doubtful


def best_lag(templates: Floats, traces: Floats) -> tuple[float, float] | None:
    """The sample of the traces at which the templates fit best, and the correlation there. Rows are components.

    It is None if that is at an end, or a whole or half cycle away would do nearly as well.
    """
    from scipy.interpolate import CubicSpline

    windows = np.lib.stride_tricks.sliding_window_view(traces, templates.shape[1], axis=1)
    sizes = np.sqrt((windows**2).sum(axis=(0, 2)) * (templates**2).sum())
    scores = np.einsum("cln,cn->l", windows, templates) / np.maximum(sizes, 1e-300)
    lags = np.arange(_FINER * (len(scores) - 1) + 1) / _FINER
    fine = CubicSpline(np.arange(len(scores)), scores)(lags)
    best, lobes = int(fine.argmax()), np.cumsum(np.diff(fine > 0, prepend=False))
    if best in (0, len(fine) - 1) or np.abs(fine[lobes != lobes[best]]).max(initial=0) > _RIVAL * fine[best]:
        return None
    before, peak, after = fine[best - 1 : best + 2]
    return float(lags[best] + (after - before) / (2 * _FINER * (2 * peak - before - after))), min(float(peak), 1)
