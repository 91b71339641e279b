"""Train the picker's network: `python -m training.train detect/network.npz`. It needs PyTorch."""

import argparse
import time
from itertools import pairwise
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, relu

from detect.bands import CELLS_PER_STRIDE, FEATURES
from detect.network import LAYERS, TAPS, THINNING
from training.examples import CELLS, example

_BATCH, _LEARNING_RATE = 16, 3e-3


class Layer(nn.Module):
    """A convolution over rows of cells, with its weight laid out as `detect.network` has it."""

    def __init__(self, inputs: int, outputs: int, taps: int = 1, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(taps, inputs, outputs) * gain / (taps * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, values: Tensor) -> Tensor:
        if len(self.weight) == 1:
            return nn.functional.linear(values, self.weight[0].T, self.bias)
        weight = self.weight.permute(2, 1, 0)[:, :, None].contiguous(memory_format=torch.channels_last)
        image = values[:, None].permute(0, 3, 1, 2)
        out = nn.functional.conv2d(image, weight, self.bias, padding=(0, len(self.weight) // 2))
        return out.permute(0, 2, 3, 1)[:, 0]


class Network(nn.Module):
    def __init__(self, widths: list[int]) -> None:
        super().__init__()
        self.before, self.after = (
            nn.ModuleList(
                nn.ModuleList(Layer(width, width, TAPS, 0.5) for _ in range(counts[way]))
                for width, counts in zip(widths, LAYERS, strict=True)
            )
            for way in range(2)
        )
        pairs = list(pairwise(widths))
        self.down = nn.ModuleList(Layer(THINNING * fast, slow) for fast, slow in pairs)
        self.up = nn.ModuleList(Layer(slow, THINNING * fast, gain=0.5) for fast, slow in pairs)
        self.first, self.last = Layer(FEATURES, widths[0], 3, 1.4), Layer(widths[0], 2, 3, 0.3)
        self.last.bias.data.fill_(-5)

    def forward(self, features: Tensor) -> Tensor:
        return self.last(relu(self._at_rate(0, self.first(features))))

    def _at_rate(self, depth: int, values: Tensor) -> Tensor:
        for layer in self.before[depth]:
            values = values + layer(relu(values))
        if depth + 1 < len(LAYERS):
            slower = self.down[depth](relu(values).reshape(len(values), values.shape[1] // THINNING, -1))
            values = values + self.up[depth](relu(self._at_rate(depth + 1, slower))).reshape(values.shape)
        for layer in self.after[depth]:
            values = values + layer(relu(values))
        return values


def simulated(seeds: range, workers: int) -> tuple[Tensor, Tensor]:
    count = len(seeds)
    inputs, labels = np.empty((count, CELLS, FEATURES), np.float16), np.empty((count, CELLS, 2), np.float16)
    with Pool(workers) as pool:
        for k, pair in enumerate(pool.imap(example, seeds, 50)):
            inputs[k], labels[k] = pair
    return torch.from_numpy(inputs), torch.from_numpy(labels)


def train(network: Network, inputs: Tensor, labels: Tensor, steps: int, out: Path) -> None:
    optimizer = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.98), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, _LEARNING_RATE, total_steps=steps, pct_start=0.05, anneal_strategy="linear", cycle_momentum=False
    )
    losses, began = [], time.monotonic()
    for step in range(1, steps + 1):
        chosen = torch.randint(len(inputs), (_BATCH,))
        first = int(torch.randint(CELLS_PER_STRIDE, ()))  # so that a record meets the strides differently each time
        batch, truth = (each[chosen, first : first + CELLS - CELLS_PER_STRIDE].float() for each in (inputs, labels))
        loss = CELLS * binary_cross_entropy_with_logits(network(batch), truth)
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 10)
        optimizer.step()
        schedule.step()
        losses.append(loss.item())
        if step % 1000 == 0 or step == steps:
            save(network, out)
            print(f"step {step}: loss {np.mean(losses[-1000:]):.3f} after {time.monotonic() - began:.0f} s", flush=True)


def save(network: Network, path: Path) -> None:
    np.savez_compressed(path, **{name: value.half().numpy() for name, value in network.state_dict().items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--records", type=int, default=64_000)
    parser.add_argument("--steps", type=int, default=40_000)
    parser.add_argument("--widths", type=int, nargs=len(LAYERS), default=[16, 32, 48, 48])
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    records = simulated(range(arguments.records), arguments.workers)
    torch.manual_seed(0)
    torch.set_num_threads(1)
    model = Network(arguments.widths)
    train(model, *records, arguments.steps, arguments.out)
