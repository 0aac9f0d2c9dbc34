"""The network of csrc/dsp/landmark_net.c in PyTorch, fitted to the cross-entropy of each landmark's place."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from edge.ecg._beat import WIDTH
from edge.ecg.average import Floats
from edge.ecg.landmarks import DILATIONS, TIMES_MS

_LANDMARKS = 5
_BATCH = 16
_LEARNING_RATE = 0.006
_WARM_UP_STEPS = 100
_WEIGHT_DECAY = 0.1
_LABEL_SD_MS = torch.tensor([5, 5, 3.5, 4, 8])
"""How far each landmark's target is blurred: a T end is less certain than a QRS onset."""


class LandmarkNetwork(nn.Module):
    def __init__(self, n_curves: int) -> None:
        super().__init__()
        hidden = (nn.Linear(3 * WIDTH, WIDTH) for _ in DILATIONS)
        self.layers = nn.ModuleList([nn.Linear(n_curves, WIDTH), *hidden, nn.Linear(WIDTH, _LANDMARKS)])
        for depth, layer in enumerate(self.layers):
            nn.init.normal_(layer.weight, std=(0.4 if depth else 1) / layer.in_features**0.5)
            nn.init.zeros_(layer.bias)

    def forward(self, inputs: Tensor) -> Tensor:
        """From beats by instants by curves, the log odds of each landmark at each instant."""
        first, *convolutions, last = self.layers
        hidden = first(inputs)
        for layer, dilation in zip(convolutions, DILATIONS, strict=True):
            padded = functional.pad(hidden, (0, 0, dilation, dilation))
            taps = torch.cat([padded[:, : -2 * dilation], hidden, padded[:, 2 * dilation :]], 2)
            hidden = hidden + layer(taps).relu()
        return last(hidden)

    def packed(self) -> Floats:
        """As the C code reads it, the output widened with zeros."""
        layers = [torch.vstack([layer.weight.T, layer.bias]).detach().numpy() for layer in self.layers]
        return np.concatenate(
            [np.pad(layer, ((0, 0), (0, WIDTH - layer.shape[1]))).ravel() for layer in layers]
        )


def _loss(log_odds: Tensor, marks_ms: Tensor) -> Tensor:
    """The outcomes are the instants and one more, that the wave is absent, whose log odds are 0."""
    times_ms = torch.tensor(TIMES_MS, dtype=torch.float32)
    away = (times_ms[:, None] - marks_ms.nan_to_num(1e4)[:, None]) / _LABEL_SD_MS
    target = (-0.5 * away**2).clamp(min=-30).exp()
    target = target / target.sum(1, keepdim=True).clamp(min=1e-3)
    target = torch.cat([target, 1 - target.sum(1, keepdim=True)], 1)
    return functional.cross_entropy(functional.pad(log_odds, (0, 0, 0, 1)), target, reduction="sum") / len(
        target
    )


def train(
    inputs: NDArray[np.float16], marks_ms: Floats, rows: NDArray[np.intp], steps: int, seed: int
) -> LandmarkNetwork:
    """Fits a network to these rows of the examples."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # the batches are too small to share out
    torch.set_flush_denormal(True)
    rng, network = np.random.default_rng([seed, 1]), LandmarkNetwork(inputs.shape[2])
    optimiser = torch.optim.AdamW(
        network.parameters(), _LEARNING_RATE, (0.9, 0.99), weight_decay=_WEIGHT_DECAY
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda done: min((done + 1) / _WARM_UP_STEPS, 1.01 - (done + 1) / steps)
    )
    for _ in range(steps):
        batch = rng.choice(rows, _BATCH)
        optimiser.zero_grad()
        _loss(network(torch.from_numpy(inputs[batch]).float()), torch.from_numpy(marks_ms[batch])).backward()
        optimiser.step()
        schedule.step()
    torch.set_flush_denormal(False)
    return network
