"""The whole pipeline: blocks of samples in, events out. It opens nothing and reads no clock."""

from collections.abc import Container, Iterable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge.ecg.network_file import Weights
from edge.errors import InputError
from edge.events import Event
from edge.events.beats import Label, RoscWindow, Strip
from edge.fast_stage import FastStage, MarkedStage
from edge.risk.model import Model
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from edge.slow_stage import SlowStage

_FOR_SLOW_STAGE = frozenset({Strip, RoscWindow})


class Monitor:
    """Runs the fast stage (beats, rhythm alarms) and the slow one (minutes, trends, risk) in turn.

    With `info` None it takes beat times instead of samples. The events do not depend on block size.
    """

    def __init__(
        self,
        info: StreamInfo | None,
        settings: Settings | None = None,
        model: Model | None = None,
        weights: Weights | None = None,
    ) -> None:
        settings = settings or Settings()
        self._fast = FastStage(info, settings, weights=weights) if info else MarkedStage(settings, weights)
        self._slow = SlowStage(settings, model)

    @property
    def time_s(self) -> float:
        return self._fast.time_s

    def feed(self, block: Block | ArrayLike) -> list[Event]:
        """Takes a `Block` of counts, or an array of microvolts: samples by leads, NaN where missing."""
        stage = self._of_samples()
        if not isinstance(block, Block):
            block = Block(stage.info.quantise(_microvolts(block, len(stage.info.leads))))
        return self._with_slow_stage(stage.feed(block))

    def skip(self, n_samples: int) -> list[Event]:
        """Lets time pass for samples that were lost."""
        return self._with_slow_stage(self._of_samples().skip(n_samples))

    def feed_beats(self, times_s: Iterable[float], labels: Iterable[Label]) -> list[Event]:
        return self._with_slow_stage(self._of_beats().feed_beats(times_s, labels))

    def feed_intervals(
        self, times_s: Iterable[float], labels: Iterable[Label], gap_ends_s: Container[float] = ()
    ) -> list[Event]:
        """The beats of a list of RR intervals. Those at `gap_ends_s` follow a loss, however short.

        A strap misses single beats, which looks just like heart block, so that is never claimed.
        """
        return self._with_slow_stage(self._of_beats().feed_intervals(times_s, labels, gap_ends_s))

    def finish(self) -> list[Event]:
        """The record is over: every alarm and episode ends."""
        return self._with_slow_stage(self._fast.finish()) + self._slow.finish(self.time_s)

    def relearn(self, wide_is_normal: bool = False) -> bool:
        """Forgets the patient's beat shapes and learns them anew. Returns whether it did.

        It never does in VF. In VT it does only with `wide_is_normal`, which holds until other beats return.
        """
        return self._of_samples().relearn(wide_is_normal)

    def mark_rosc(self, time_s: float | None = None) -> None:
        """Marks the return of circulation: now, or at a time that is yet to come."""
        self._fast.mark_rosc(time_s)

    def configure(self, settings: Settings) -> None:
        self._fast.configure(settings)
        self._slow.configure(settings)

    def _of_samples(self) -> FastStage:
        if not isinstance(self._fast, FastStage):
            raise InputError("this Monitor takes beats; give it a StreamInfo to feed it samples")
        return self._fast

    def _of_beats(self) -> MarkedStage:
        if not isinstance(self._fast, MarkedStage):
            raise InputError("this Monitor finds its own beats; make one with Monitor(None) to give it beats")
        return self._fast

    def _with_slow_stage(self, fast_events: list[Event]) -> list[Event]:
        places = [i for i, event in enumerate(fast_events) if type(event) in _FOR_SLOW_STAGE]
        if not places:
            return fast_events
        answers = self._slow.feed(cast("list[Strip | RoscWindow]", [fast_events[i] for i in places]))
        events, done = list[Event](), 0
        for place, answer in zip(places, answers, strict=True):
            events += fast_events[done : place + 1] + answer
            done = place + 1
        return events + fast_events[done:]


def _microvolts(samples: ArrayLike, n_leads: int) -> NDArray[np.float64]:
    cure = f"give microvolts, samples by {n_leads} lead{'s' * (n_leads > 1)}, or a Block"
    try:
        signal_uv = np.asarray(samples, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot take a {type(samples).__name__} as samples; {cure}") from error
    if signal_uv.ndim == 1 and n_leads == 1:
        return signal_uv[:, None]
    if signal_uv.ndim != 2 or signal_uv.shape[1] != n_leads:
        raise InputError(f"cannot take an array of shape {signal_uv.shape}; {cure}")
    return signal_uv
