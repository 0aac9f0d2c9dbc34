"""Watches a running box through its /api/status while a scenario plays."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from edge.bench.box_client import BoxClient, Status
from edge.bench.faults import OUTAGES, Fault, cut_at
from edge.bench.scenario import Scenario, seconds
from edge.samples import Block

LOOK_EVERY_S = 0.25
LONG_LOOK_EVERY_S = 2.0
_LONG_S = 1800
"""A longer scenario is looked at less often, except around a short window."""
_CATCH_UP_S = 3.0
"""How long the box may take to reach the replay's time."""
_SETTLING_S = 3.0
"""After an outage the box's clock needs this long to join up again."""
_CAUGHT_UP_S = 0.06


class Look(NamedTuple):
    """What the box showed at one time of the replay."""

    time_s: float
    hr_bpm: float | None
    rhythm: str
    alarms: dict[str, str]
    """The active ones, each with its priority."""

    def named(self, word: str) -> list[str]:
        """The active alarms of this name or priority."""
        return [name for name, priority in self.alarms.items() if word in (name, priority)]


class Checker:
    """Times are the replay's own. It waits for the box before each look, so any speed will do."""

    def __init__(
        self, scenario: Scenario, box: BoxClient, faults: Sequence[Fault], old_stay_id: str | None = None
    ) -> None:
        """What the box shows of the old stay is no answer to this replay."""
        self._scenario, self._box, self._faults, self._old_stay_id = scenario, box, faults, old_stay_id
        self.looks: list[Look] = []
        self._offset_s, self._patience_s = 0.0, _CATCH_UP_S
        self._limits_before: tuple[str, dict[str, float]] | None = None

    def watch(self, blocks: Iterable[Block], rate_hz: float, length_s: float) -> Iterator[Block]:
        """Passes the blocks on in short pieces, and looks at the box after each has been sent."""
        edges = (round(time_s * rate_hz) for time_s in self._look_times(length_s))
        for at, block in cut_at(blocks, edges):
            yield block
            time_s = (at + len(block.counts)) / rate_hz
            self._note(time_s, self._caught_up(time_s))

    def close(self) -> None:
        """Gives the box its own limits back."""
        if self._limits_before:
            self._box.set_limits(*self._limits_before)

    def _look_times(self, length_s: float) -> Iterator[float]:
        windows = [(seconds(e.after), seconds(e.by)) for e in self._scenario.expect]
        for time_s in (step * LOOK_EVERY_S for step in itertools.count(1)):
            near = any(after <= time_s <= by < after + 120 for after, by in windows)
            if near or length_s <= _LONG_S or time_s % LONG_LOOK_EVERY_S == 0:
                yield time_s

    def _caught_up(self, time_s: float) -> Status:
        outage = any(f.kind in OUTAGES and f.start_s < time_s <= f.end_s + _SETTLING_S for f in self._faults)
        give_up_s = time.monotonic() + (self._patience_s if not outage and time_s > 1 else 0)
        while True:
            status = self._box.status()
            behind_s = time_s + self._offset_s - status["time_s"]
            is_old = self._is_old(status)
            if not is_old and -1 < behind_s <= _CAUGHT_UP_S:
                self._patience_s = _CATCH_UP_S
                return status
            if (behind_s <= -1 and not is_old) or time.monotonic() >= give_up_s:
                # The box's clock began earlier, or took an outage for longer or shorter.
                if time_s > 1 and not is_old:
                    self._offset_s -= behind_s
                    # A box that gets nothing sees that by the real clock, so the replay keeps to it too.
                    is_silent = behind_s > 0 and not outage and not status.get("receiving", True)
                    self._patience_s = LOOK_EVERY_S if is_silent else _CATCH_UP_S
                return status
            time.sleep(0.001)

    def _is_old(self, status: Status) -> bool:
        return self._old_stay_id is not None and status["stay"]["id"] == self._old_stay_id

    def _note(self, time_s: float, status: Status) -> None:
        if not self.looks and (self._is_old(status) or not status.get("receiving", True)):
            return  # the box is still waiting for this replay, and rightly says so
        if not self.looks and (limits := self._scenario.limits):
            stay_id, before = status["stay"]["id"], self._box.limits()
            self._box.set_limits(stay_id, limits)
            self._limits_before = stay_id, {key: before[key] for key in limits}
        alarms = {
            name: alarm["priority"]
            for alarm in status["alarms"]
            for name in (alarm["alarm"], *alarm.get("also", ()))
            if alarm.get("active", True)
        }
        self.looks.append(Look(time_s, status["hr_bpm"], status.get("rhythm") or "none", alarms))
