"""The networks of csrc/dsp/net.c in PyTorch, and their training loop."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from edge.ecg.detector import Weights

HIDDEN, HEADS, VALUES, OUTPUTS = 48, 2, 32, 4


def _conclusion(n_inputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(n_inputs, VALUES), nn.ReLU(), nn.Linear(VALUES, OUTPUTS))


class Vote(nn.Module):
    def __init__(self, n_inputs: int) -> None:
        super().__init__()
        self.lead = nn.Sequential(nn.Linear(n_inputs, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, VALUES + 4))
        self.conclusion = _conclusion(VALUES)

    def forward(self, rows: Tensor, n_leads: Tensor) -> Tensor:
        said = self.lead(rows)
        absent = torch.arange(rows.shape[1])[None, :, None] >= n_leads[:, None, None]
        trust = said[..., VALUES : VALUES + HEADS].masked_fill(absent, -1e4).softmax(1)
        values = said[..., :VALUES].unflatten(2, (HEADS, -1))
        return self.conclusion((values * trust[..., None]).sum(1).flatten(1))


class Rhythm(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        shapes = ((1, 16, 7), (16, 16, 5), (16, 32, 5), (32, 32, 5))
        self.layers = nn.ModuleList(nn.Linear(taps * n_in, n_out) for n_in, n_out, taps in shapes)
        self.taps = [taps for _, _, taps in shapes]
        self.conclusion = _conclusion(2 * VALUES)
        for layer in self.layers:
            nn.init.kaiming_normal_(layer.weight)

    def forward(self, windows: Tensor) -> Tensor:
        x = windows[:, None, None, :].contiguous(memory_format=torch.channels_last)
        for layer, taps in zip(self.layers, self.taps, strict=True):
            kernel = layer.weight.unflatten(1, (1, taps, -1)).permute(0, 3, 1, 2)
            x = nn.functional.conv2d(x, kernel, layer.bias, stride=(1, 2)).relu()
        return self.conclusion(torch.cat([x.mean((2, 3)), x.amax((2, 3))], 1))


def flatten(net: nn.Module) -> Weights:
    """In the order that the C code reads."""
    return np.concatenate([part.detach().numpy().T.ravel() for part in net.parameters()])


def fit(net: nn.Module, loss_of_a_batch: Callable[[], Tensor], steps: int, decay: float) -> Weights:
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        optimiser.zero_grad()
        loss_of_a_batch().backward()
        optimiser.step()
        schedule.step()
    return flatten(net)
