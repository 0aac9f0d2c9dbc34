"""The context network of csrc/dsp/context.c in PyTorch, and its training."""

from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from edge.ecg.detector import JOINT_DILATIONS, LEAD_DILATIONS
from edge.ecg.network_file import Weights
from tools.datasets.folds import CONTEXT_FOLDS
from tools.training.detector import nets
from tools.training.detector.corpus import ANY, AT_SOME_TIME, BEATING
from tools.training.detector.frames import UNSAID, Frames

FILTERS = 32
FILTER_TAPS = 32
LEAD_WIDTH = 32
JOINT_WIDTH = 48
GATES = 4
OUTPUTS = 8
TAPS = 3
RHYTHMS = 4
WAVE_INPUTS = 5
UNIT_UV = 100.0
CROP_FRAMES = 400
ARREST_WEIGHT = 1.8
"""A missed arrest costs more than a false alarm."""
EASY_LOSS = 0.04
HARD_LOSS = 0.3
"""No example counts as easier or harder than these. The hardest of all are those with a wrong label."""
BATCH = {1: 9, 2: 10, 3: 1}
"""How many examples with each number of leads make a batch."""


class CausalLayer(torch.autograd.Function):
    """A causal convolution, rectified. With time first, each tap is one product of whole rows, and on layers
    this narrow that takes two thirds of the time of PyTorch's own convolution."""

    @staticmethod
    def forward(ctx: Any, signal: Tensor, weight: Tensor, bias: Tensor, dilation: int) -> Tensor:
        rows, taps, lag = signal.flatten(0, 1), weight.chunk(TAPS, 1)[::-1], dilation * signal.shape[1]
        out = torch.addmm(bias, rows, taps[0].T)
        for back in range(1, TAPS):
            out[back * lag :].addmm_(rows[: -back * lag], taps[back].T)
        out = out.relu_().unflatten(0, signal.shape[:2])
        ctx.save_for_backward(rows, weight, out)
        ctx.lag = lag
        return out

    @staticmethod
    def backward(ctx: Any, above: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        (rows, weight, out), lag = ctx.saved_tensors, ctx.lag
        slope, taps = (
            torch.ops.aten.threshold_backward(above, out, 0).flatten(0, 1),
            weight.chunk(TAPS, 1)[::-1],
        )
        below = slope @ taps[0]
        for back in range(1, TAPS):
            below[: -back * lag].addmm_(slope[back * lag :], taps[back])
        of_taps = [slope[back * lag :].T @ rows[: len(rows) - back * lag] for back in reversed(range(TAPS))]
        return below.unflatten(0, out.shape[:2]), torch.cat(of_taps, 1), slope.sum(0), None


def _convolve(layers: nn.ModuleList, dilations: tuple[int, ...], signal: Tensor) -> Tensor:
    """`signal` is frames by examples by channels."""
    for place, (layer, dilation) in enumerate(zip(layers, dilations, strict=True)):
        out = CausalLayer.apply(signal, layer.weight, layer.bias, dilation)
        signal = signal + out if place else out
    return signal


def _layers(n_inputs: int, width: int, count: int) -> nn.ModuleList:
    return nn.ModuleList(nn.Linear(TAPS * (width if place else n_inputs), width) for place in range(count))


class Context(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.Linear(FILTER_TAPS, FILTERS)
        self.lead = _layers(FILTERS + 2, LEAD_WIDTH, len(LEAD_DILATIONS))
        self.lead_head = nn.Linear(LEAD_WIDTH, OUTPUTS)
        self.joint = _layers(LEAD_WIDTH, JOINT_WIDTH, len(JOINT_DILATIONS))
        self.head = nn.Linear(JOINT_WIDTH, OUTPUTS)
        # The filters begin as pairs of wavelets from 2 to 30 Hz, near the window's end.
        hz = torch.logspace(1, 4.9, FILTERS // 2, base=2).repeat_interleave(2)[:, None]
        spread_s = (0.45 / hz).clamp(0.022, 0.06)
        times_s = (torch.arange(FILTER_TAPS) - FILTER_TAPS + 1) / 125 + 0.09
        window = torch.exp(-0.5 * (times_s / spread_s) ** 2)
        wavelets = window * torch.cos(2 * np.pi * hz * times_s + np.pi / 2 * torch.arange(FILTERS)[:, None])
        wavelets -= window * wavelets.sum(1, keepdim=True) / window.sum(1, keepdim=True)
        self.filters.weight.data = wavelets / wavelets.norm(dim=1, keepdim=True)
        self.filters.bias.data.zero_()

    def forward(self, groups: list[Tensor]) -> tuple[Tensor, Tensor]:
        """Each group is examples by leads by frames by inputs. Returns the joint logits and each lead's
        noise."""
        inputs = torch.cat([group.flatten(0, 1) for group in groups])
        wave = functional.pad(inputs[..., :WAVE_INPUTS].flatten(1) / UNIT_UV, (FILTER_TAPS - WAVE_INPUTS, 0))
        sizes = self.filters(wave.unfold(1, FILTER_TAPS, WAVE_INPUTS).transpose(0, 1).contiguous()).abs()
        bends, holes = inputs[..., -2:].transpose(0, 1).split(1, 2)
        signal = torch.cat([(1 + sizes).log(), (1 + bends / UNIT_UV).log(), 2 * holes], 2)
        signal = _convolve(self.lead, LEAD_DILATIONS, signal)
        said, counts, joined = self.lead_head(signal), [len(group) * group.shape[1] for group in groups], []
        for group, leads, gates in zip(
            groups, signal.split(counts, 1), said[..., :GATES].split(counts, 1), strict=True
        ):
            if group.shape[1] > 1:
                trust = gates.unflatten(1, group.shape[:2]).softmax(2)[..., None]
                leads = (
                    (leads.unflatten(2, (GATES, -1)).unflatten(1, group.shape[:2]) * trust).sum(2).flatten(2)
                )
            joined.append(leads)
        logits = self.head(_convolve(self.joint, JOINT_DILATIONS, torch.cat(joined, 1)))
        return logits.transpose(0, 1), said[..., GATES].T


def _crop(example: Frames, rng: Generator) -> Frames:
    """Each crop is a cold start. An example that is barely long enough keeps its end, where its alarm is."""
    spare = len(example.qrs) - CROP_FRAMES
    first = spare if spare < 10 else rng.integers(spare + 1)
    taken = slice(first, first + CROP_FRAMES)
    return Frames(
        example.inputs[:, taken], example.qrs[taken], example.rhythm[taken], example.noise[:, taken], 0
    )


def _said_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """One for each row."""
    return functional.binary_cross_entropy_with_logits(
        logits, (targets == 1).float(), (targets != UNSAID).float(), reduction="none"
    ).mean(1)


def _rhythm_loss(logits: Tensor, rhythm: Tensor) -> Tensor:
    """One for each example."""
    allowed = rhythm[:, None] >> torch.arange(RHYTHMS, dtype=torch.int8)[:, None] & 1
    right = (logits.transpose(1, 2).contiguous().softmax(1) * allowed).sum(1)
    in_bag = rhythm & AT_SOME_TIME != 0
    judged = ~in_bag & (rhythm != ANY)
    judged[:, :50] = False  # a cold start has seen too little
    best = (right * in_bag).topk(8).values.mean(1)
    # The floor forgives a wrong label.
    weight = judged * torch.where(rhythm & BEATING == 0, ARREST_WEIGHT, 1.0)
    return -(torch.log(right + 0.002) * weight).mean(1) - 0.25 * torch.log(best + 0.01) * in_bag.any(1)


class Pool:
    """Most examples are soon easy, and teach nothing more. Each is drawn as often as it was lately wrong."""

    def __init__(self, examples: list[Frames], rng: Generator) -> None:
        self._examples, self._rng = examples, rng
        self._losses = np.full(len(examples), HARD_LOSS)
        self._drawn = np.array([], int)

    def draw(self, count: int) -> list[Frames]:
        tried = self._rng.integers(len(self._examples), size=16 * count)
        odds = self._losses[tried].clip(EASY_LOSS, HARD_LOSS)
        self._drawn = self._rng.choice(tried, count, replace=False, p=odds / odds.sum())
        return [_crop(self._examples[place], self._rng) for place in self._drawn]

    def learn(self, losses: Tensor) -> None:
        self._losses[self._drawn] = 0.3 * self._losses[self._drawn].clip(0, HARD_LOSS) + 0.7 * losses.numpy()


def train(examples: list[Frames], held_out: int | None, steps: int) -> Weights:
    torch.manual_seed(3)
    rng, net = np.random.default_rng(3), Context()
    usable = [e for e in examples if len(e.qrs) >= CROP_FRAMES and e.fold % CONTEXT_FOLDS != held_out]
    pools = [Pool([e for e in usable if len(e.inputs) == n_leads], rng) for n_leads in BATCH]

    def loss() -> Tensor:
        groups = [pool.draw(count) for pool, count in zip(pools, BATCH.values(), strict=True)]
        batch = [example for group in groups for example in group]
        inputs = [torch.from_numpy(np.stack([e.inputs for e in group])).float() for group in groups]
        for group in inputs:
            group[..., :-1] *= torch.exp(0.12 * torch.randn(*group.shape[:2], 1, 1))
        logits, noise = net(inputs)
        of_rhythm = _rhythm_loss(logits[..., :RHYTHMS], torch.from_numpy(np.stack([e.rhythm for e in batch])))
        of_qrs = _said_loss(logits[..., RHYTHMS], torch.from_numpy(np.stack([e.qrs for e in batch])))
        of_noise = _said_loss(noise, torch.from_numpy(np.concatenate([e.noise for e in batch])))
        for pool, losses in zip(
            pools, (of_rhythm + of_qrs).detach().split(list(BATCH.values())), strict=True
        ):
            pool.learn(losses)
        return (of_rhythm + 3 * of_qrs).mean() + 0.2 * of_noise.mean()

    return nets.fit(net, loss, steps, decay=0.02, hidden=[layer.weight for layer in (*net.lead, *net.joint)])
