"""A small U-shaped network that turns band energies into the chance of a P and of an S onset in each cell.

It works at four rates, each a quarter of the last: the slowest sees half a minute either way, and so can tell an S
from the next earthquake's P, and the fastest places the onset. Its weights were learnt from simulated records alone
(`training/`).
"""

from functools import cache
from importlib.resources import files

import numpy as np

from daq.arrays import Singles, kernel

TAPS, THINNING = 5, 4
# Residual layers at each rate, on the way down and on the way up.
LAYERS = ((1, 2), (1, 2), (1, 2), (5, 0))
# A sure P, or S, comes out as a Gaussian of height one and this standard deviation.
LABEL_CELLS = np.array([1.0, 1.5])


@cache
def trained_weights() -> dict[str, Singles]:
    with files("detect").joinpath("network.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}


def onset_chances(features: Singles, weights: dict[str, Singles]) -> Singles:
    """By cell, for P and S. The cells must be a whole number of strides."""

    def layer(name: str, values: Singles, floor: float = 0.0) -> Singles:
        out = convolved(values, weights[f"{name}.weight"], floor)
        _add_to_rows(out, weights[f"{name}.bias"])
        return out

    def refined(name: str, values: Singles, count: int) -> Singles:
        for k in range(count):
            values += layer(f"{name}.{k}", values)
        return values

    def at_rate(depth: int, values: Singles) -> Singles:
        values = refined(f"before.{depth}", values, LAYERS[depth][0])
        if depth + 1 < len(LAYERS):
            slower = layer(f"down.{depth}", values.reshape(len(values) // THINNING, -1))
            values += layer(f"up.{depth}", at_rate(depth + 1, slower)).reshape(values.shape)
        return refined(f"after.{depth}", values, LAYERS[depth][1])

    logits = layer("last", at_rate(0, layer("first", features, -np.inf)))
    chances: Singles = 1 / (1 + np.exp(-np.maximum(logits, -30)))
    return chances


def convolved(values: Singles, weight: Singles, floor: float) -> Singles:
    """Rows of `values`, raised to `floor`, under a `weight` by tap, input and output, with zeros beyond the ends.

    The windows that start at every `taps`-th row lie end to end in memory, so they are a matrix without being copied.
    """
    (taps, inputs, outputs), count = weight.shape, len(values)
    groups = -(-count // taps)
    padded = _padded(values.ravel(), floor, taps // 2 * inputs, (groups + 1) * taps * inputs)
    out, item = np.empty((groups, taps, outputs), np.float32), padded.itemsize
    strides = inputs * item, taps * inputs * item, item
    windows = np.ndarray((taps, groups, taps * inputs), np.float32, padded.data, 0, strides)
    np.matmul(windows, weight.reshape(-1, outputs), out=out.transpose(1, 0, 2))
    return out.reshape(-1, outputs)[:count]


@kernel
def _padded(values: Singles, floor: float, before: int, length: int) -> Singles:
    out, least = np.empty(length, np.float32), np.float32(floor)
    out[:before] = out[before + len(values) :] = 0
    middle = out[before:]
    for k in range(len(values)):
        middle[k] = values[k] if values[k] > least else least
    return out


@kernel
def _add_to_rows(values: Singles, row: Singles) -> None:
    """NumPy is slow along short rows."""
    for i in range(len(values)):
        for k in range(len(row)):
            values[i, k] += row[k]
