"""A small U-shaped network that turns band energies into the chance of a P and of an S onset in each cell.

It works at four rates, each a quarter of the last: the slowest sees half a minute either way, and so can tell an S
from the next earthquake's P, and the fastest places the onset. Its weights were learnt from simulated records alone
(`training/`).
"""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.lib.stride_tricks import as_strided

from daq.arrays import Singles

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

    def layer(name: str, values: Singles) -> Singles:
        out = convolved(values, weights[f"{name}.weight"])
        out += weights[f"{name}.bias"]
        return out

    def refined(name: str, values: Singles, count: int) -> Singles:
        for k in range(count):
            values = values + layer(f"{name}.{k}", np.maximum(values, 0))
        return values

    def at_rate(depth: int, values: Singles) -> Singles:
        values = refined(f"before.{depth}", values, LAYERS[depth][0])
        if depth + 1 < len(LAYERS):
            slower = layer(f"down.{depth}", np.maximum(values, 0).reshape(len(values) // THINNING, -1))
            values = values + layer(f"up.{depth}", np.maximum(at_rate(depth + 1, slower), 0)).reshape(values.shape)
        return refined(f"after.{depth}", values, LAYERS[depth][1])

    logits = layer("last", np.maximum(at_rate(0, layer("first", features)), 0))
    chances: Singles = 1 / (1 + np.exp(-np.maximum(logits, -30)))
    return chances


def convolved(values: Singles, weight: Singles) -> Singles:
    """Rows of `values` under a `weight` by tap, input and output, with zeros beyond the ends.

    The windows that start at every `taps`-th row lie end to end in memory, so they are a matrix without being copied.
    """
    (taps, inputs, outputs), count = weight.shape, len(values)
    if taps == 1:
        product: Singles = values @ weight[0]
        return product
    groups = -(-count // taps)
    padded, out = np.zeros(((groups + 1) * taps, inputs), np.float32), np.empty((groups, taps, outputs), np.float32)
    padded[taps // 2 : taps // 2 + count] = values
    row, item = padded.strides
    windows = as_strided(padded, (taps, groups, taps * inputs), (row, taps * row, item))
    np.matmul(windows, weight.reshape(-1, outputs), out=out.transpose(1, 0, 2))
    return out.reshape(-1, outputs)[:count]
