"""The voting network of csrc/dsp/net.c in PyTorch, and the training loop of all the networks."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import trange

from edge.ecg.network_file import Weights

HIDDEN = 64
HEADS = 2
VALUES = 32
SAID = 48
OUTPUTS = 8
MOMENTUM = 0.95


class Vote(nn.Module):
    def __init__(self, n_inputs: int) -> None:
        super().__init__()
        self.lead = nn.Sequential(nn.Linear(n_inputs, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, SAID))
        self.conclusion = nn.Sequential(nn.Linear(VALUES, VALUES), nn.ReLU(), nn.Linear(VALUES, OUTPUTS))

    def forward(self, rows: Tensor, n_leads: Tensor) -> Tensor:
        said = self.lead(rows)
        absent = torch.arange(rows.shape[1])[None, :, None] >= n_leads[:, None, None]
        trust = said[..., VALUES : VALUES + HEADS].masked_fill(absent, -1e4).softmax(1)
        values = said[..., :VALUES].unflatten(2, (HEADS, -1))
        return self.conclusion((values * trust[..., None]).sum(1).flatten(1))


def flatten(net: nn.Module) -> Weights:
    """In the order that the C code reads."""
    return np.concatenate([part.detach().numpy().T.ravel() for part in net.parameters()])


class Muon(torch.optim.Optimizer):
    """Steps along the momentum made orthogonal. PyTorch's own needs bfloat16, which is often slow."""

    def __init__(self, matrices: Sequence[Tensor], rate: float, decay: float) -> None:
        super().__init__(matrices, {"lr": rate})
        self._decay, self._momenta = decay, [torch.zeros_like(matrix) for matrix in matrices]

    @torch.no_grad()
    def step(self) -> None:
        rate = self.param_groups[0]["lr"]
        for matrix, momentum in zip(self.param_groups[0]["params"], self._momenta, strict=True):
            step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - MOMENTUM), MOMENTUM)
            step /= step.norm() + 1e-7
            for _ in range(5):  # Newton-Schulz, for a matrix with fewer rows than columns
                gram = step @ step.T
                step = step.addmm(gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), step, beta=3.4445)
            matrix.mul_(1 - rate * self._decay).sub_(step, alpha=rate)


def fit(
    net: nn.Module,
    loss_of_a_batch: Callable[[], Tensor],
    steps: int,
    decay: float,
    hidden: Sequence[Tensor] = (),
) -> Weights:
    """The `hidden` matrices are trained with Muon, with which a deep network needs far fewer steps."""
    rest = [part for part in net.parameters() if not any(part is matrix for matrix in hidden)]
    optimisers = [torch.optim.AdamW(rest, 3e-3 if hidden else 6e-3, weight_decay=decay, fused=True)]
    if hidden:
        optimisers.append(Muon(hidden, 0.012, decay))
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            each, lambda step: min(20 * (step + 1) / steps, 1.2 * (1 - step / steps), 1)
        )
        for each in optimisers
    ]
    progress, mean = trange(steps, leave=False, disable=None, mininterval=10), 0.0
    for step in progress:
        net.zero_grad()
        (loss := loss_of_a_batch()).backward()
        nn.utils.clip_grad_norm_(net.parameters(), 1.0, foreach=True)
        for each in (*optimisers, *schedules):
            each.step()
        mean += (loss.item() - mean) / min(step + 1, 300)
        if step % 50 == 0:
            progress.set_postfix(loss=f"{mean:.4f}", refresh=False)
    return flatten(net)
